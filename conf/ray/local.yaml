# Start Ray on this machine, listening on loopback only.
enabled: true
