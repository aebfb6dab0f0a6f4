"""A sweep's folder: writing, resuming, reading and auditing it."""
