"""The compiled exact search: branch and bound over placements, and over clashes of their paths."""
