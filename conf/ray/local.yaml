# Start Ray on this machine, listening on loopback only.
enabled: true
address: null  # HOST:PORT or auto joins a running cluster instead
