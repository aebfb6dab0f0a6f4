# @package _global_
# cana sweep experiment=paper-medium reading=ours
# Our reading of the paper, at the smaller size that all readings share.
rates: [2, 5, 6, 9]
trials: 10
scenario:
  horizon: 15000
  warm_up: 0.3
