"""The interval for shares, and how an asymmetric interval is shown."""

import json
import shutil

import numpy as np
import pytest
from scipy import optimize, stats

import cana
from pipeline.report.latex import latex_bytes
from pipeline.report.measures import MEASURES
from pipeline.report.text_tables import Entry, TextTable, entry_of
from pipeline.storage.statistics import Estimate, estimate, estimate_share
from tests.sweeps.tracked import cana_here


@pytest.mark.parametrize("sample", [[1, 0.99, 0.998, 0.97, 0.995], [0.2, 0.3, 0.26], [0.4, 0.6]])
def test_the_ends_solve_halls_equation_with_the_skewness_of_a_beta_distribution(sample):
    n, centre, deviation = len(sample), np.mean(sample), np.std(sample, ddof=1)
    size = centre * (1 - centre) / deviation**2 - 1
    g = stats.beta(centre * size, (1 - centre) * size).stats("s")

    def excess(end, level):
        u = (centre - end) / deviation
        return np.sqrt(n) * (u + g * u**2 / 3 + g**2 * u**3 / 27 + g / (6 * n)) - level

    ends = [optimize.brentq(excess, -9, 9, (t,)) for t in stats.t.ppf([0.975, 0.025], n - 1)]
    assert estimate_share(sample, 1000) == pytest.approx((centre, *np.clip(ends, 0, 1), n))


@pytest.mark.parametrize("n", [2, 3, 10, 100])
def test_the_interval_holds_the_mean_within_0_and_1_and_treats_both_ends_alike(n):
    rng = np.random.default_rng(n)
    for shape in (0.01, 0.3, 5):
        for sample in rng.beta(shape, 1, (20, n)).round(3):
            centre, low, high, _ = estimate_share(sample, 1000)
            assert 0 <= low <= centre <= high <= 1
            assert estimate_share(1 - sample, 1000)[1:3] == pytest.approx((1 - high, 1 - low))


def test_it_covers_a_skewed_share_that_students_interval_misses():
    samples = 1 - np.random.default_rng(0).beta(0.5, 99.5, (1000, 10))
    ours = np.mean(
        [low <= 0.995 <= high for _, low, high, _ in (estimate_share(s, 1) for s in samples)]
    )
    students = np.mean([low <= 0.995 <= high for _, low, high, _ in map(estimate, samples)])
    assert students < 0.9 < 0.92 < ours


def test_in_mid_range_it_is_nearly_students():
    sample = np.random.default_rng(0).normal(0.7, 0.03, 10)
    assert estimate_share(sample, 1000) == pytest.approx(estimate(sample), abs=0.002)


def test_trials_that_are_all_at_one_end_get_the_exact_binomial_bound():
    low, high = (stats.binomtest(k, 400).proportion_ci() for k in (0, 400))
    assert estimate_share([0.0] * 4, 400) == pytest.approx((0, *low, 4))
    assert estimate_share([1.0] * 4, 400) == pytest.approx((1, *high, 4))
    assert estimate_share([1.0, None], 400) == (1, None, None, 1)


@pytest.mark.parametrize(
    ("point", "entry"),
    [
        (Estimate(0.995, 0.979, 0.999, 5), Entry("99.5", "0.4", below="1.6")),
        (Estimate(0.7, 0.6799, 0.7198, 5), Entry("70.0", "2.0")),
        (Estimate(1, 0.9996, 1, 5), Entry("100.00", "0.00", below="0.04")),
    ],
)
def test_a_table_shows_both_margins_where_they_differ(point, entry):
    assert entry_of(point, MEASURES["acceptance_ratio"], 5) == entry


def test_latex_raises_and_lowers_the_margins():
    table = TextTable(["Algorithm", "2"], [("a", [Entry("99.5", "0.4", below="1.6")])])
    text = latex_bytes(table, "").decode()
    assert r"a & 99.5$^{+0.4}_{-1.6}$ \\" in text and "Raised and lowered" in text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("shares") / "sweep"
    words = ["algorithms=[cana-cf]", "rates=[2]", "trials=5", "scenario.horizon=5000"]
    run = cana_here("sweep", *words, "ray=off", "tracking=off", "report=off", "--out", path)
    assert run.code == 0, run.err
    return path


def acceptance_in(folder):
    sweep = cana.load_sweep(folder)
    return sweep, sweep.summary.set_index("metric").loc["acceptance_ratio"]


def test_a_sweep_near_full_acceptance_stays_below_it_and_shows_both_ends(folder):
    sweep, row = acceptance_in(folder)
    assert 0.9 < row.ci_low < row["mean"] < row.ci_high <= 1
    assert estimate(sweep.trials.acceptance_ratio).ci_high > 1
    assert sweep.manifest["share_interval"] == "hall-beta"
    centre, low, high = 100 * row[["mean", "ci_low", "ci_high"]]
    for text in (repr(sweep), sweep._repr_html_()):
        assert f"{centre:.1f}+{high - centre:.1f}/-{centre - low:.1f}" in text and "+a/-b" in text
    cost = sweep.summary.set_index("metric").loc["cost"]
    assert (cost.ci_low, cost.ci_high) == estimate(sweep.trials.cost)[1:3]
    assert cana_here("verify", folder).code == 0


def test_the_manifest_decides_the_method(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    manifest = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(manifest | {"share_interval": "other"}))
    with pytest.raises(cana.InputError, match=r"manifest\.json .* share_interval is 'other'"):
        cana.load_sweep(copy)

    del manifest["share_interval"]
    (copy / "manifest.json").write_text(json.dumps(manifest))
    sweep, row = acceptance_in(copy)
    assert (row.ci_low, row.ci_high) == estimate(sweep.trials.acceptance_ratio)[1:3]
