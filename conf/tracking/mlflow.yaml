enabled: true
uri: null  # null means MLFLOW_TRACKING_URI, or else outputs/mlflow.db
experiment: cana
