# @package _global_
# cana sweep experiment=bid-prices
# What bid-price control adds to CAN-A's search, and to the genetic algorithm.
defaults:
  - override /scenario: medium

algorithms: [cana-cf, cana-bid, ga, ga-bid]
rates: [2, 3.5, 5, 7, 9]
trials: 10
scenario:
  horizon: 20000
