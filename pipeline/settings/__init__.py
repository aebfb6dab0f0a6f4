"""Turn conf/, a user's config file and the command line's overrides into a checked plan.

`layers` merges the three into plain data, `config` checks that and gives it types, and `plan` does
both for every combination of swept values. `study` adds the input files.
"""
