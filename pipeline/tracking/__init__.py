"""MLflow as a view of a sweep's folder.

`runs` derives the runs that a sweep should have, and `sync` makes the store hold exactly those.
`log` does so for a whole sweep. `tracker` repeats that from a background process while it runs.
"""
