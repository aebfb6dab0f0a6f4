# @package _global_
# cana sweep experiment=paper-medium reading=two-hops
# CAN-A allows at most one intermediate node on a path.
defaults:
  - ours
  - _self_

algorithm:
  cana-cf: {max_hops: 2}
  cana-ldf: {max_hops: 2}
  cana-clbf: {max_hops: 2}
  cana-cldf: {max_hops: 2}
