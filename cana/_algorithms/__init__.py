"""CAN-A and the baselines, each a function of (free resources, request, random generator)."""
