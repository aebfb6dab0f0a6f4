"""An algorithm that decides a timetable's requests together. See docs/own-algorithm.md."""

import cana
from cana import stages


@cana.batch
def together(substrate, requests, rng, orders=8):
    """Embed the requests in several orders, and keep the plan that accepts most, at least cost."""
    best, order = None, range(len(requests))
    for _ in range(orders if len(requests) > 1 else 1):
        left, answers = substrate, [None] * len(requests)
        for place in order:
            answers[place] = stages.cheapest(left, requests[place])
            left = left.after(requests[place], answers[place])
        score = -answers.count(None), left.bandwidth_array.sum()
        if best is None or score > best[0]:
            best = score, answers
        order = rng.permutation(len(requests))
    return best[1]
