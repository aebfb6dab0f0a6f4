algorithms:
- cana-cldf
- g-mcf
rates:
- 2.5
trials: 2
seed: 0
substrate: null
workload: null
solver: auto
budget: null
ignore_delay: false
workers: null
report: false
scenario:
  substrate:
    nodes: 20
    cpu:
    - 50
    - 100
    bandwidth:
    - 50
    - 100
    delay: 1.0
    waxman_alpha: 0.4
    waxman_beta: 0.3
    speed: 40.0
    resources: {}
    redraw: false
  request:
    nodes:
    - 2
    - 5
    cpu:
    - 1
    - 20
    bandwidth:
    - 1
    - 20
    max_delay:
    - 1.0
    - 4.0
    radius:
    - 3
    - 8
    radius_scale: 10.0
    waxman_alpha: 0.4
    waxman_beta: 0.3
    shape: waxman
    link_probability: 0.5
    resources: {}
    restricted: 0.0
    hosts:
    - 1
    - 3
  plane: 100.0
  horizon: 800.0
  warm_up: 0.1
  timetable: 100.0
  order: smallest-first
  lifetime: 1000.0
  rate_period: 100.0
algorithm:
  cana-cldf:
    max_hops: null
    alpha: 1.0
    exclusive_candidates: false
    formulation: null
    beta: 1.0
  g-mcf:
    max_hops: null
    ignore_delay: false
ray:
  enabled: false
  address: null
tracking:
  enabled: false
  uri: null
  experiment: cana
sweep:
  algorithm.cana-cldf.gamma:
  - 1
  - 100
