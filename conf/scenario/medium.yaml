# The paper's medium network. A pair is an inclusive range of whole numbers.
substrate:
  nodes: 40
  cpu: [50, 100]
  bandwidth: [50, 100]
  delay: 1
  waxman_alpha: 0.4
  waxman_beta: 0.3
request:
  nodes: [2, 8]
  cpu: [1, 20]
  bandwidth: [1, 20]
  max_delay: [1, 4]  # null for no bound
  radius: [3, 8]  # null for no bound
  radius_scale: 10  # multiplies each radius that is drawn
  waxman_alpha: 0.4
  waxman_beta: 0.3
plane: 100  # the side of the square on which all nodes lie
horizon: 50000
warm_up: 0.1  # the share of the horizon that no metric counts
timetable: 100  # its length; 0 embeds each request on arrival
order: smallest-first  # by revenue, within a timetable; or largest-first, or arrival
lifetime: 1000  # the mean
rate_period: 100  # a rate counts the arrivals in this much time
