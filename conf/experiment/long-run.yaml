# @package _global_
# cana sweep experiment=long-run
# The algorithm `scarcity` against CAN-A's four objectives, on seeds that did not choose its settings.
algorithms: [scarcity, cana-cf, cana-ldf, cana-clbf, cana-cldf]
rates: [2, 5, 7, 9]
trials: 30
scenario:
  horizon: 20000
