# The paper's small network.
defaults:
  - medium
  - _self_

substrate:
  nodes: 20
request:
  nodes: [2, 5]
