"""The ledger's index and views, against a direct reading of its leases and failures."""

import numpy as np

from cana._model.network import index_arcs, make_substrate
from cana._simulation.ledger import Lease, Ledger, free_amounts

HOSTS = 5
ENDS = np.array([(0, 1), (2, 1), (2, 3), (4, 3), (0, 4), (1, 3)])
SUBSTRATE = make_substrate([[900, 900]] * HOSTS, np.zeros((HOSTS, 2)), ENDS, [900] * 6, [1] * 6)
FIRST_LINK, COLUMNS = 10, 16


def random_steps(seed):
    """Yield a ledger, and the elements that are down in it, after each random change."""
    rng, ledger, down = np.random.default_rng(seed), Ledger(SUBSTRATE), []
    for _ in range(200):
        row = int(rng.integers(12))
        if row in ledger.leases:
            ledger.release(row)
        else:  # a column may repeat, and an amount may be 0
            amounts = rng.integers(3, size=4).astype(float)
            ledger.take(row, Lease(rng.integers(COLUMNS, size=4), amounts, amounts.sum(), 0.0, 0.0))
        if rng.random() < len(down) / 3:
            ledger.set_state(down.pop(0), is_up=True)
        else:
            down.append(int(rng.integers(HOSTS + len(ENDS))))
            ledger.set_state(down[-1], is_up=False)
        yield ledger, down


def links_down(down):
    return [link for link, ends in enumerate(ENDS.tolist()) if {*ends, HOSTS + link} & {*down}]


def test_holders_and_displaced_requests_agree_with_the_leases():
    asked = np.array([12, 3, 7])
    for ledger, down in random_steps(0):
        leases = ledger.leases
        rows, held = ledger.holders(asked)
        assert rows == [row for row in leases if np.isin(leases[row].columns, asked).any()]
        for row, amounts in zip(rows, held, strict=True):
            by_column = np.bincount(leases[row].columns, leases[row].amounts, COLUMNS)
            assert amounts.tolist() == by_column[asked].tolist()
        assert ledger.holders(asked[:1], most=2)[0] == ledger.holders(asked[:1])[0][-2:]

        failed = [FIRST_LINK + link for link in links_down(down)]
        failed += [column for column in range(FIRST_LINK) if column // 2 in down]
        hit = [row for row in sorted(leases) if np.isin(leases[row].columns, failed).any()]
        assert ledger.displaced(down) == ledger.displaced(range(HOSTS + len(ENDS))) == hit


def test_a_view_lacks_what_was_down_and_later_failures_leave_it_alone():
    views = [(ledger.snapshot(), list(down)) for ledger, down in random_steps(1)]
    for view, down in views:
        up = np.delete(np.arange(len(ENDS)), links_down(down))
        first_arc, arc_head, arc_link = index_arcs(HOSTS, ENDS[up])
        assert view.first_arc.tolist() == first_arc.tolist()
        assert view.arc_head.tolist() == arc_head.tolist()
        assert view.arc_link.tolist() == up[arc_link].tolist()
        assert np.flatnonzero(~view.hosting).tolist() == sorted({*down} & {*range(HOSTS)})


def test_an_emptied_ledger_equals_one_whose_leases_were_released():
    for ledger, _ in random_steps(2):
        released, emptied = ledger.copy(), ledger.emptied()
        for row in ledger.leases:
            released.release(row)
        assert not emptied.leases
        assert free_amounts(emptied.offered).tolist() == free_amounts(released.substrate).tolist()
        assert emptied.substrate.arc_link.tolist() == released.substrate.arc_link.tolist()
