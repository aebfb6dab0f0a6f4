# @package _global_
# cana sweep experiment=paper-medium reading=ignore-delay
# The heuristics ignore delay bounds, as their own papers do.
defaults:
  - ours
  - _self_

ignore_delay: true
