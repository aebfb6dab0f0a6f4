"""Shortest paths under delay bounds, and the candidate paths that the Pyomo models list."""
