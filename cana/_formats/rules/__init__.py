"""The checks and conversions that all formats share, from raw records to networkx graphs."""
