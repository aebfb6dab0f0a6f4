# @package _global_
# cana sweep experiment=paper-medium
defaults:
  - override /scenario: medium

algorithms:
  - cana-cf
  - cana-ldf
  - cana-clbf
  - cana-cldf
  - g-sp
  - g-mcf
  - nr-sp
  - nr-mcf
  - d-vine-sp
  - d-vine-mcf
  - r-vine-sp
  - r-vine-mcf
rates: [2, 3, 4, 5, 6, 7, 8, 9]
trials: 30
