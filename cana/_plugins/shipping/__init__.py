"""Code shipping: a sweep reads a user's function once, and workers load it afresh for each trial.

The driver reads the code (`source`, or `pickling` if it has no file) and the data files (`data`)
into a `Plugin` (`plugin`). A worker's `loader` imports that from memory (`importer`), and records
which other files the function opens (`file_access`). Digests of code ignore comments (`syntax`).
"""
