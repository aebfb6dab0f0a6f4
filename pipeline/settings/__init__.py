"""From conf/, files and overrides to a checked plan."""
