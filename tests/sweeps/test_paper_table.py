"""`cana table`: its statistics, its formats, and its LaTeX under a real pdflatex."""

import csv
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import cana
from pipeline.cli import main
from pipeline.report.latex import latex_bytes
from pipeline.report.metadata import outcomes_of
from pipeline.report.paper_table import paper_table
from pipeline.report.significance import adjusted_p_values, holm
from pipeline.report.text_tables import outcome_table
from pipeline.storage.layout import Series
from tests.conftest import require
from tests.sweeps.made_up import made_up_sweep

STORED = Path(__file__).parent / "stored"
AWKWARD = "=[a]|*b* <i>_$&%#{\\}"
ACCEPTED = {
    "a": [0.70, 0.80, 0.90, 0.60, 0.75],
    "b": [0.71, 0.78, 0.90, 0.59, 0.75],
    AWKWARD: [0.60, 0.71, 0.79, 0.50, 0.66],
}
DELAY = {"a": [3, 4, 5, 4, 3], "b": [1, 2.1, 3, 1.9, 1], AWKWARD: [1.5, 2, 2.8, 2.2, 1]}
BOTH = ["acceptance_ratio", "link_delay"]


@pytest.fixture(scope="module")
def sweep():
    def result(series, rate, trial):
        name = series.algorithm
        return {
            "acceptance_ratio": ACCEPTED[name][trial],
            "link_delay": DELAY[name][trial],
            "link_utilization": ACCEPTED[name][trial],
        }

    return made_up_sweep(Path(), [Series(name) for name in ACCEPTED], [2.0], 5, result)


def test_holm_steps_down():
    assert holm([0.04, 0.01, 0.03, 0.005, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.025, 0.9])


def test_the_best_follows_the_direction_and_all_pairs_count(sweep):
    found = paper_table(sweep, BOTH).numbers().to_pydict()
    assert found["acceptance_ratio_best"] == [True, False, False]
    assert found["acceptance_ratio_marked"] == [False, False, True]
    assert found["link_delay_best"] == [False, True, False]
    assert found["link_delay_marked"] == [True, False, False]
    pairs = [("a", "b"), ("a", AWKWARD), ("b", AWKWARD)]
    raw = [stats.ttest_rel(of[x], of[y]).pvalue for of in (ACCEPTED, DELAY) for x, y in pairs]
    assert found["acceptance_ratio_p_holm"][1:] == pytest.approx(holm(raw)[:2])


def test_a_reference_chosen_beforehand_needs_only_its_own_pairs(sweep):
    table = paper_table(sweep, "link_delay", algorithms=[AWKWARD, "b", "a"], against="a")
    assert table.numbers()["link_delay_marked"].to_pylist() == [True, True, False]
    assert re.search("Differs from a .* for 2 pairs", table.text("markdown"))


def test_a_metric_without_a_direction_has_no_best_until_it_gets_one(sweep):
    name = "link_utilization"
    assert "**" not in paper_table(sweep, name).text("markdown")
    found = paper_table(sweep, name, lower=name).numbers()
    assert found[f"{name}_best"].to_pylist() == [False, False, True]


def test_only_series_with_the_same_inputs_are_compared():
    series = [Series(name, seed, inputs=seed) for name, seed in product("ab", ("s=1", "s=2"))]

    def result(one, rate, trial):
        return {"revenue": 100 * int(one.inputs[-1]) + (one.algorithm == "b") * (10 + trial / 10)}

    found = paper_table(made_up_sweep(Path(), series, [2.0], 4, result), "revenue").numbers()
    assert found["variant"].to_pylist() == ["s=1", "s=1", "s=2", "s=2"]
    assert found["revenue_best"].to_pylist() == [False, True, False, True]
    assert found["revenue_marked"].to_pylist() == [True, False, True, False]


def false_marks(algorithms, trials, draw, tables):
    """The share of tables of equal algorithms in which any pair, shown or not, is significant."""
    rng, series = np.random.default_rng(0), [Series(str(name)) for name in range(algorithms)]
    cells = product([one.algorithm for one in series], ["default"], [2.0], range(trials))
    keys = dict(
        zip(("algorithm", "variant", "rate", "trial"), zip(*cells, strict=True), strict=True)
    )
    marked = 0
    for _ in range(tables):
        values = {
            name: (rng.integers(9, size=trials) + draw(rng, (algorithms, trials))).ravel()
            for name in BOTH
        }
        marked += min(adjusted_p_values(pa.table(keys | values), series, BOTH, []).values()) <= 0.05
    return marked / tables


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithms", "trials", "draw"),
    [
        (5, 10, lambda rng, size: rng.normal(size=size)),
        (3, 3, lambda rng, size: rng.poisson(1, size)),
    ],
    ids=["normal", "counts"],
)
def test_equal_algorithms_are_marked_in_at_most_one_table_of_twenty(algorithms, trials, draw):
    tables = 1_000
    assert (
        false_marks(algorithms, trials, draw, tables)
        <= stats.binom.ppf(0.99, tables, 0.05) / tables
    )


def test_names_stay_text_in_every_format(sweep):
    table = paper_table(sweep, BOTH)
    assert r"| =\[a\]\|\*b\* \<i\>\_\$\&%#{\\} |" in table.text("markdown")
    assert list(csv.DictReader(table.text("csv").splitlines()))[2]["algorithm"] == f"'{AWKWARD}"
    latex = table.text("latex")
    assert r"a & \textbf{75.0}\,$\pm$\,13.9 & 3.80\,$\pm$\,1.04* \\" in latex
    assert "Holm" in latex and r"$\downarrow$" in latex


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_the_command_and_python_agree_on_folders_of_every_release(folder, tmp_path):
    assert main(["table", str(folder), "--metric", *BOTH, "--out", str(tmp_path / "t.csv")]) == 0
    loaded = cana.load_sweep(folder)
    assert (tmp_path / "t.csv").read_text("utf-8") == loaded.table(BOTH, format="csv")
    means = loaded.summary.query("metric == 'acceptance_ratio'")["mean"]
    assert sorted(loaded.table(BOTH).acceptance_ratio) == sorted(means)


def test_a_measured_metric_joins_the_table_of_the_same_sweep(tmp_path):
    @cana.run_metric
    def requests_seen(run):
        return len(run.to_pandas())

    overrides = ["scenario=small", "scenario.horizon=300", "ray=off", "tracking=off", "report=off"]
    loaded = cana.run_sweep(
        ["g-sp"], rates=[5], trials=2, overrides=overrides, out=tmp_path, quiet=True
    )
    assert loaded.measure([requests_seen], quiet=True) is loaded
    assert loaded.table("requests_seen").requests_seen[0] == loaded.trials.requests_seen.mean() > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--metric acceptence_ratio", "Did you mean 'acceptance_ratio'?"),
        ("--algorithm g-mfc", "Did you mean 'g-mcf'?"),
        ("--against g-mfc", "Did you mean 'g-mcf'?"),
        ("--against cana-cldf", "one of 'cana-cldf (gamma=1)', "),
        ("--rate 2", "Did you mean 2.5?"),
        ("--format latx", "Did you mean 'latex'?"),
        ("--metric cost --lower cots", "Did you mean 'cost'?"),
    ],
)
def test_an_unknown_name_gets_the_nearest(words, message, capsys):
    assert main(["table", str(STORED / "version-1"), *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("options", ["10pt", "12pt", "twocolumn"])
def test_the_latex_compiles_and_fits_the_page(options, sweep, tmp_path):
    pdflatex = require("pdflatex", shutil.which("pdflatex"))
    rng = np.random.default_rng(0)
    long = "scenario.request.radius_scale=10,solver=highs,WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW=1"
    series = [Series(AWKWARD, ignore_delay=True), Series("ga", long, migration=1)]
    series += [Series(f"d-vine-mcf-{number}") for number in range(8)]

    def result(one, rate, trial):
        counts = dict.fromkeys(("n_requests", "n_optimal", "n_feasible", "n_limit"), 123_456)
        values = {"acceptance_ratio": rng.beta(9, 1), "revenue": rng.uniform(1e6, 9e6)}
        return counts | values if trial or rate < 9 else None

    large = made_up_sweep(Path(), series, [*map(float, range(2, 10))], 3, result)
    outcomes = outcome_table([one.label for one in series], outcomes_of(large))
    parts = [
        paper_table(sweep, BOTH).text("latex"),
        paper_table(large, ["acceptance_ratio", "revenue"]).text("latex"),
        paper_table(large, [one.name for one in large.metrics], rates=2).text("latex"),
        r"\begin{table*}\centering",
        latex_bytes(outcomes, "", ["A long note. " * 20]).decode(),
        r"\end{table*}",
    ]
    head = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "paper.tex").write_text("\n".join([head, *parts, r"\end{document}"]), "utf-8")
    command = [pdflatex, "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)
