"""Baselines that look at the paths while they choose hosts, and the parts that they share."""
