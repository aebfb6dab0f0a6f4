# Write the sweep's folder only.
enabled: false
uri: null
experiment: cana
