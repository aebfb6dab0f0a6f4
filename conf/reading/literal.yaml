# @package _global_
# cana sweep experiment=paper-medium reading=literal
# Radii as the paper prints them, as in scenario=literal.
defaults:
  - ours
  - _self_

scenario:
  request:
    radius_scale: 1
