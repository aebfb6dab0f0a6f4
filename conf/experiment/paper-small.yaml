# @package _global_
# cana sweep experiment=paper-small
defaults:
  - override /scenario: small

algorithms: [cana-clbf, vne-mip, g-sp, g-mcf, d-vine-sp, d-vine-mcf]
rates: [2, 3, 4, 5, 6, 7, 8, 9]
trials: 30
