# @package algorithm.cana-bid
# Bid-price control around CAN-A's search: it learns prices, and refuses what is not worth them.
goal: acceptance_ratio  # or revenue, or value
use_lifetime: true  # false keeps it blind to a request's lifetime until that has ended
max_hops: null  # a cap on each path, besides its delay bound
share_hosts: ${share_hosts}
