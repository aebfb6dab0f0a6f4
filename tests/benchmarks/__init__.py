"""Benchmarks, run by `make bench`. They print ratios within one run, and never fail on a time."""
