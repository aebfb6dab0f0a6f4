# @package _global_
# cana sweep experiment=paper-medium reading=larger-first
# Within a timetable, the larger revenue goes first.
defaults:
  - ours
  - _self_

scenario:
  order: largest-first
