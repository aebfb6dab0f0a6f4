"""The compiled search and the Pyomo models."""
