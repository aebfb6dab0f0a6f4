"""A user's function as a value: read once by a sweep, and run afresh for each trial, anywhere."""
