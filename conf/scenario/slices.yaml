# Three classes of network slices on the German research network, under a daily load.
# Delays are ms, and 100 time units are an hour.
defaults:
  - medium
  - _self_

substrate:
  network: sndlib/germany50
  delay: distance
request:
  nodes: [3, 6]
  shape: tree
classes:
  gold: {share: 0.2, max_delay: [0.5, 1.5], value: [400, 600], patience: 0}
  silver: {share: 0.3, max_delay: [1.5, 3], value: [150, 250], patience: 50}
  bronze: {share: 0.5, max_delay: [3.5, 6], value: [50, 100], patience: 200}
timetable: 0
rate_profile: [0.4, 0.4, 1, 1.4, 1.2, 1.6]  # four hours each, from midnight
rate_cycle: 2400
common_substrate: true
