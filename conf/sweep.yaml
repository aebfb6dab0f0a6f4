# The root of `cana sweep`. Override any key on the command line: cana sweep trials=10 solver=cbc
defaults:
  - _self_
  - algorithm:
      - cana-cf
      - cana-ldf
      - cana-clbf
      - cana-cldf
      - vne-mip
      - g-sp
      - g-mcf
      - nr-sp
      - nr-mcf
      - d-vine-sp
      - d-vine-mcf
      - r-vine-sp
      - r-vine-mcf
      - scarcity
      - grc-sp
      - rw-bfs
      - pl
      - mcts
      - pso
      - ga
      - sa
      - cana-bid
      - ga-bid
  - scenario: medium
  - solver: auto
  - ray: local
  - tracking: mlflow
  - experiment: quick
  - reading: null

algorithms: [cana-clbf, cana-cf, g-sp, cana-bid, ga]
metrics: []  # functions of your own, such as energy.py:energy, beside the built-in metrics
metric: {}  # their settings, by name
rates: [2, 5, 9]  # arrivals in 100 time units
trials: 5  # for each algorithm and rate; a replayed workload has 1, unless scenario.replay varies it
seed: 0
substrate: null  # null draws one; or a file, a topohub name such as sndlib/germany50, or mine.py:function
workload: null  # a file or folder of requests to replay, in place of the rates; or mine.py:function
generator: {}  # the settings of those two functions, under `substrate` and `workload`
use: {}  # which attribute of those files is which amount, such as {cpu: IPT}
budget: null  # steps of the exact search for each request; null keeps its default
gap: null  # such as 0.01: the exact methods stop once (objective - bound) / objective is that low
ignore_delay: false  # true lets every heuristic break delay bounds, which are then counted
share_hosts: false  # true lets the nodes of a request share a host
migration: 0  # how many live requests may move, to admit one that would be refused
hindsight: null  # acceptance_ratio, revenue or value: add an upper bound on it for each trial
workers: null  # null uses every core
trial_timeout: null  # seconds after which a trial is ended and counts as failed
also: []  # further experiments, each run afterwards into a subfolder of that name
report: true  # off skips report.html and the figures
