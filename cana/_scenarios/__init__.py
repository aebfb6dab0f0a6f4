"""Scenarios, and the substrates and workloads that are drawn from them."""
