# @package algorithm.ga-bid
# The genetic algorithm, with the admission rule of cana-bid.
goal: acceptance_ratio  # or revenue, or value
use_lifetime: true  # false keeps it blind to a request's lifetime until that has ended
population: 20
generations: 10
mutation: 0.3  # the chance that a node's host is drawn anew
locality: 4  # how strongly draws prefer hosts near the placed neighbours; 0 ignores distance
max_hops: null  # a cap on each path, besides its delay bound
ignore_delay: ${ignore_delay}
share_hosts: ${share_hosts}
