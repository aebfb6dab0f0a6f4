"""The verdict rules, on made-up trials."""

import numpy as np
import pyarrow as pa
import pytest

from pipeline.paper.claims import CAN_A, CLAIMS, HEURISTICS, MIP
from pipeline.paper.studies import Studies, TrialValues
from pipeline.paper.verdicts import Check, dependence, judge


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([4.9, 5.0, 5.1], "holds"),
        ([4.0, 4.0, 4.0], "holds"),
        ([3.0, 5.0, 7.0], "unclear"),
        ([3.9, 3.8, 4.0], "unclear"),
        ([5.0, np.nan], "unclear"),
        ([1.0, 1.1, 1.2], "fails"),
        ([8.0, 8.1, 8.2], "fails"),
    ],
)
def test_the_whole_interval_decides(values, verdict):
    assert judge([Check("", np.array(values), 4, 6)]).verdict == verdict


def test_the_worst_check_decides_and_is_shown():
    means = {"in": 5.0, "near": 6.0, "out": 7.0, "far out": 0.0}
    checks = [Check(name, mean + np.array([-0.1, 0, 0.1]), 4, 6) for name, mean in means.items()]
    assert judge(checks[:2])[:2] == ("unclear", "near")
    result = judge(checks)
    assert (result.verdict, result.subject, result.holding) == ("fails", "far out", 1)


def test_a_verdict_names_the_readings_that_change_it():
    same = {"ours": "fails", "two-hops": "fails"}
    assert dependence({}) == dependence(same) == ""
    assert dependence(same | {"literal": "unclear", "exclusive": "holds"}) == (
        "By reading: fails under ours, but unclear under literal, holds under exclusive."
    )


def as_claimed(name, rate):
    exact = name not in HEURISTICS
    acceptance = {"cana-clbf": 1.0, "g-sp": 0.7}.get(name, 0.998 if exact else 0.8)
    links = {"cana-clbf": 0.51, MIP: 0.52, "r-vine-sp": 0.72, "d-vine-sp": 0.7}.get(name, 0.6)
    seconds = {MIP: 9, "g-mcf": 1, "d-vine-mcf": 3}.get(name, 2)
    return {
        "acceptance_ratio": acceptance,
        "node_utilization": 0.33 if exact else 0.25,
        "link_utilization": links,
        "link_delay": 1.5 if exact else 2.5 + 0.3 * name.endswith("mcf"),
        "revenue_cost_ratio": 0.9 if name == "cana-clbf" else 0.7 if exact else 0.5,
        "node_product": min(rate, 5) / 10 if exact else 0.2,
        "link_product": min(rate, 6) / 10 if exact else 0.2,
        "embed_seconds": seconds,
    }


def contrary(name, rate):
    exact = name not in HEURISTICS
    return {
        "acceptance_ratio": {"cana-clbf": 0.4, "g-sp": 0.99}.get(name, 0.6),
        "node_utilization": 0.5,
        "link_utilization": 0.2,
        "link_delay": 3 if exact else 2.5 - 0.3 * name.endswith("mcf"),
        "revenue_cost_ratio": 0.4 if name == "cana-clbf" else 0.5 if exact else 0.8,
        "node_product": rate / 10,
        "link_product": rate / 10,
        "embed_seconds": 50 if name in CAN_A else 1,
    }


def studies_of(world):
    rng = np.random.default_rng(0)
    rows = [
        {"algorithm": name, "variant": "default", "rate": float(rate), "trial": trial}
        | {key: value * rng.normal(1, 1e-4) for key, value in world(name, rate).items()}
        for name in (*CAN_A, MIP, *HEURISTICS)
        for rate in range(2, 10)
        for trial in range(5)
    ]
    return Studies(*[TrialValues(pa.Table.from_pylist(rows))] * 4)


@pytest.mark.parametrize(("world", "verdict"), [(as_claimed, "holds"), (contrary, "fails")])
def test_every_claim_can_hold_and_can_fail(world, verdict):
    studies = studies_of(world)
    assert [claim.text for claim in CLAIMS if claim.judged(studies).verdict != verdict] == []


def test_without_trials_no_claim_is_judged():
    assert {claim.judged(Studies(*[TrialValues(None)] * 4)).verdict for claim in CLAIMS} == {
        "not run"
    }
