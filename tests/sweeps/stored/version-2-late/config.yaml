algorithms:
- g-sp
rates: []
trials: 1
seed: 0
substrate: given/substrate.json
workload: given/workload.json
use: {}
solver: auto
budget: null
ignore_delay: true
share_hosts: false
migration: 0
workers: null
trial_timeout: null
report: false
scenario:
  substrate:
    nodes: 40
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
    - 8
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
    chain_delay: null
    processing_delay:
    - 0.0
    - 0.0
    round_trip: 0.0
  plane: 100.0
  horizon: 20000.0
  warm_up: 0.1
  timetable: 100.0
  order: smallest-first
  lifetime: 1000.0
  rate_period: 100.0
  burstiness: 1.0
  failures:
    link_mttf: null
    link_mttr: 100.0
    host_mttf: null
    host_mttr: 100.0
    listed: []
algorithm:
  g-sp:
    max_hops: null
    share_hosts: false
    ignore_delay: true
metrics: []
metric: {}
ray:
  enabled: false
  address: null
tracking:
  enabled: false
  uri: null
  experiment: cana
