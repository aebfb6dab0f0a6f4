# @package algorithm.cana-cldf
# Cost and delay: alpha * CPU + beta * bandwidth * hops + gamma * path delay.
alpha: 1
beta: 1
gamma: 10
host_price: null
link_price: null
max_hops: null  # a cap on each path, besides its delay bound
exclusive_candidates: false  # keep a shared host for the node with the smaller radius
formulation: null  # the Pyomo model, path, flow or columns; null suits the solver
share_hosts: ${share_hosts}
