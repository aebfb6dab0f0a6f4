algorithms:
- cana-cf
- g-mcf
rates:
- 8.0
trials: 2
seed: 0
substrate: null
workload: null
use: {}
solver: auto
budget: null
ignore_delay: false
share_hosts: false
migration: 1
workers: null
trial_timeout: null
report: false
scenario:
  substrate:
    nodes: 8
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
    network: null
    fat_tree: null
  request:
    nodes:
    - 2
    - 3
    cpu:
    - 15
    - 45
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
    chain_delay: null
    processing_delay:
    - 0.0
    - 0.0
    round_trip: 0.0
    ends: null
    value: null
    patience: null
    changes:
    - after: 30
      scale: 1.5
    class: null
  plane: 100.0
  horizon: 300.0
  warm_up: 0.1
  timetable: 0.0
  order: smallest-first
  lifetime: 150.0
  rate_period: 100.0
  burstiness: 1.0
  failures:
    link_mttf: 600.0
    link_mttr: 100.0
    host_mttf: null
    host_mttr: 100.0
    listed: []
  rate_profile: null
  rate_cycle: null
  common_substrate: false
  classes:
    gold:
      share: 0.4
      patience: 60
      value: 500
    bronze:
      share: 0.6
      value: 50
algorithm:
  cana-cf:
    max_hops: null
    share_hosts: false
    alpha: 1.0
    exclusive_candidates: false
    formulation: null
    beta: 1.0
    host_price: null
    link_price: null
  g-mcf:
    max_hops: null
    share_hosts: false
    ignore_delay: false
metrics:
- paid
metric:
  paid:
    _target_: <python>:paid
generator: {}
ray:
  enabled: false
  address: null
tracking:
  enabled: false
  uri: null
  experiment: cana
