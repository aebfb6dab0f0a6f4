"""Baselines that coordinate node and link mapping, and the parts that they share."""
