"""Processes, resource limits and privacy. Every layer may use this, and it knows of no sweep."""
