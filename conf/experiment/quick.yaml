# @package _global_
# cana sweep
scenario:
  horizon: 20000  # replaces the scenario's own, which cana.generate keeps: 50000 on medium
