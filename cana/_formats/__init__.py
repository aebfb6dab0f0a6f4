"""One reader for each file format, and the rules that they all share."""
