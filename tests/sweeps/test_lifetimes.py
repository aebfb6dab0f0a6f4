"""A series that uses lifetimes is marked, and its time-weighted revenue is shown."""

import json

import networkx as nx
import pytest

import cana
from pipeline.report.curves import footnotes
from pipeline.report.latex import latex_bytes
from pipeline.report.measures import MEASURES
from pipeline.report.metadata import measures_of
from pipeline.report.page import page_bytes
from pipeline.report.reasons import reasons_of
from pipeline.report.sections import figure_of, sections_of
from pipeline.report.text_tables import TextTable
from pipeline.storage.layout import Series
from pipeline.storage.statistics import paired_differences
from pipeline.storage.stored import read_sweep, series_of
from pipeline.tracking.runs import child_runs
from tests.sweeps.running import SMALL, sweep_here


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lifetimes")
    words = ["-m", "algorithms=[cana-bid,g-sp]", "algorithm.cana-bid.use_lifetime=true,false"]
    run = sweep_here(*SMALL, *words, "--out", folder)
    assert run.code == 0, run.err
    return read_sweep(folder), run.out


def test_the_terminal_and_notebooks_mark_it_and_show_both_metrics(swept):
    sweep, out = swept
    assert "use_lifetime is on for cana-bid (use_lifetime=true):" in out
    for text in (out, cana.load_sweep(sweep.path)._repr_html_()):
        assert "(use_lifetime=true)§" in text
        assert "(use_lifetime=false)§" not in text
        assert "§ Uses lifetimes." in text
    assert out.index("by time") < out.index("delay")


@pytest.mark.slow
def test_the_report_and_mlflow_mark_it(swept):
    sweep, _ = swept
    first = measures_of(sweep)[:2]
    assert [one.metric for one in first] == ["acceptance_ratio", "time_weighted_revenue"]
    figure = figure_of(sweep, MEASURES["acceptance_ratio"])
    assert [text.get_text()[-1] for text in figure.legends[0].get_texts()] == ["§", ")", "p"]
    assert "§ Uses each request's lifetime." in figure.get_supxlabel()

    differences = paired_differences(sweep.trials, sweep.series, ["acceptance_ratio"])
    sections = sections_of(sweep, first[:1], differences)
    assert rb"true)\textsuperscript{\S}" in latex_bytes(sections[0].means, "")
    page = page_bytes(sweep, sections, {}, TextTable([], []), reasons_of(sweep)).decode()
    assert page.count("use_lifetime</code> is on") == 1
    assert "use_lifetime is on" not in page

    tagged = {
        run.params["variant"] for run in child_runs(sweep) if "cana.uses_lifetime" in run.tags
    }
    assert tagged == {"use_lifetime=true"}


def test_a_manifest_without_the_field_marks_nothing(swept):
    manifest = json.loads((swept[0].path / "manifest.json").read_text())
    assert [one.pop("uses_lifetime") for one in manifest["series"]] == [True, False, False]
    assert footnotes(series_of(manifest)) == []


def test_ga_bid_is_a_strengthened_baseline():
    assert footnotes([Series("ga-bid")]) == [
        "Built-in ga-bid: strengthened in cana, not as published."
    ]


def test_time_weighted_revenue_follows_resizing_and_ends_at_a_drop():
    substrate = nx.Graph(failures=[{"time": 60, "duration": 10, "host": 0}])
    substrate.add_node(0, cpu=10)

    def request(cpu, **terms):
        graph = nx.Graph(**terms)
        graph.add_node(0, cpu=cpu)
        return graph

    growing = request(2, arrival=0, lifetime=90, changes=[{"after": 20, "scale": 3}])
    run = cana.simulate(substrate, [growing, request(1, arrival=100, lifetime=5)], "g-sp")
    assert run.metrics["n_dropped"] == 1
    assert run.metrics["time_weighted_revenue"] == pytest.approx((2 * 20 + 6 * 40) / 100)
