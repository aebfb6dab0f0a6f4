"""MLflow: the store, a sweep's runs in it, and the UI."""
