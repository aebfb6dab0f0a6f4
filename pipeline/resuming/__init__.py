"""Adding to a folder: the check that it holds the same experiment, and its only writer."""
