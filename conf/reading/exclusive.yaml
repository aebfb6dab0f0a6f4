# @package _global_
# cana sweep experiment=paper-medium reading=exclusive
# CAN-A keeps a shared candidate for the virtual node with the smaller radius.
defaults:
  - ours
  - _self_

algorithm:
  cana-cf: {exclusive_candidates: true}
  cana-ldf: {exclusive_candidates: true}
  cana-clbf: {exclusive_candidates: true}
  cana-cldf: {exclusive_candidates: true}
