# The paper's medium network. A pair is an inclusive range of whole numbers.
# A SciPy distribution, such as {dist: lognorm, s: 1, scale: 8}, may replace a range or the lifetime.
substrate:
  nodes: 40
  cpu: [50, 100]
  bandwidth: [50, 100]
  delay: 1  # or a range; or distance: ms on a geographic network, and otherwise length / speed
  waxman_alpha: 0.4
  waxman_beta: 0.3
  speed: 40  # the length on a plane that has delay 1
  resources: {}  # capacities beside cpu, such as {gpu: [0, 8]}
  redraw: false  # true draws the capacities even where a file has them
  network: null  # a topohub name, in place of a Waxman graph
  fat_tree: null  # likewise: the ports of each switch
request:
  nodes: [2, 8]
  cpu: [1, 20]
  bandwidth: [1, 20]
  max_delay: [1, 4]  # null for no bound; with a fractional end, any real between
  radius: [3, 8]  # null for no bound
  radius_scale: 10  # multiplies each radius that is drawn
  waxman_alpha: 0.4
  waxman_beta: 0.3
  shape: waxman  # or ring, star, chain, tree, random, service
  link_probability: 0.5  # of the shape random
  resources: {}  # demands beside cpu, such as {gpu: [0, 2]}
  restricted: 0  # the share of virtual nodes that list their allowed hosts
  hosts: [1, 3]  # how many such a node lists
  chain_delay: null  # the end-to-end bound of the shapes service and chain
  processing_delay: [0, 0]  # of each function in such a chain
  round_trip: 0  # the share of services that end where they start; they need share_hosts
  ends: null  # the host attribute that marks where a service may start and end; null for anywhere
  class: null  # one name for all requests; for several, see `classes`
  value: null  # what a request pays: a number or a range; null for its revenue
  patience: null  # how long a refused request waits: a number, a range or inf
  changes: []  # of size, such as {after: 50, scale: 2}
classes: {}  # such as {gold: {share: 1, value: 500}, bronze: {share: 4, lifetime: 200}}
plane: 100  # the side of the square on which all nodes lie
horizon: 50000  # cana.generate's default; a sweep's default experiment, quick, sets 20000
warm_up: 0.1  # the share of the horizon that no metric counts
timetable: 100  # its length; 0 embeds each request on arrival
order: smallest-first  # by revenue, within a timetable; or largest-first, or arrival
lifetime: 1000  # the mean of an exponential distribution; or a range
rate_period: 100  # a rate counts the arrivals in this much time
burstiness: 1  # the standard deviation of the gaps between arrivals over their mean; 1 is Poisson
rate_profile: null  # factors on the rate in equal parts of a cycle, such as [0.5, 1.5]
rate_cycle: null  # the length of that cycle; null for the horizon
common_substrate: false  # true gives a trial the same substrate and failures at every rate
failures:
  link_mttf: null  # each link's mean time to fail; null for never
  link_mttr: 100  # its mean time to repair
  host_mttf: null
  host_mttr: 100
  listed: []  # further ones, such as {time: 30, link: [3, 7], duration: 10}
replay:  # which part of a replayed workload each trial gets
  window: null  # [start, end], counted from the workload's start; null for all of it
  length: null  # cuts that into successive windows of this length, one for each trial
  by: null  # thinning or speed brings each window to the sweep's rates; null keeps its own
