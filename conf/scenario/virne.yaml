# The settings of Virne's benchmark: dense requests without bounds, embedded on arrival.
# experiment=virne-wx100 and experiment=virne-geant add its rates and networks.
defaults:
  - medium
  - _self_

substrate:
  nodes: 100
  waxman_alpha: 0.5
  waxman_beta: 0.18  # Virne's 0.2 of the longest distance, which is about 0.9 of the diagonal
request:
  nodes: [2, 10]
  cpu: [0, 20]
  bandwidth: [0, 50]
  max_delay: null
  radius: null
  shape: random
horizon: 6250
warm_up: 0  # as in Virne, the figures include the time in which the empty substrate fills
timetable: 0
lifetime: 500
