# @package _global_
# cana sweep
scenario:
  horizon: 20000
