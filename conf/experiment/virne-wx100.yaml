# @package _global_
# cana sweep experiment=virne-wx100
defaults:
  - override /scenario: virne
  - override /solver: search

algorithms: [cana-cf, nr-sp]
rates: [16]  # about 1,000 requests a trial
trials: 10
