# @package algorithm.sa
# Simulated annealing over placements.
runs: 4  # each from a new random placement
moves: 200  # in a run, for each virtual node
temperature: 1.0  # at the start of a run, in mean link demands; it falls to a twentieth
locality: 4  # how strongly a run's first placement prefers hosts near the placed neighbours
max_hops: null  # a cap on each path, besides its delay bound
ignore_delay: ${ignore_delay}
share_hosts: ${share_hosts}
