"""Sweeps and the `cana` command. No name in this package is public."""
