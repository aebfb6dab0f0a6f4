"""A module for each command. `add_arguments` sets `run`, which returns the exit code."""

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
