# @package algorithm.cana-clbf
# Load balance: alpha * CPU / free CPU + beta * bandwidth / free bandwidth.
alpha: 1
beta: 1
host_price: null
link_price: null
max_hops: null  # a cap on each path, besides its delay bound
exclusive_candidates: false  # keep a shared host for the node with the smaller radius
formulation: null  # the Pyomo model, path, flow or columns; null suits the solver
share_hosts: ${share_hosts}
