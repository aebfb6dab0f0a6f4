# @package algorithm.cana-cf
# Least cost: alpha * CPU + beta * bandwidth * hops.
alpha: 1
beta: 1
host_price: null  # an attribute that gives each host's price for a unit of demand
link_price: null  # and each link's for a unit of bandwidth
max_hops: null  # a cap on each path, besides its delay bound
exclusive_candidates: false  # keep a shared host for the node with the smaller radius
formulation: null  # the Pyomo model, path, flow or columns; null suits the solver
share_hosts: ${share_hosts}
