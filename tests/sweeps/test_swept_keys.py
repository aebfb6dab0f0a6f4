"""Figures with a swept key on the axis."""

from pathlib import Path

import numpy as np
import pytest

import cana
from pipeline.report import build_report
from pipeline.report.measures import MEASURES
from pipeline.report.swept_keys import figure_against
from pipeline.settings.axes import inputs_name, variant_name
from pipeline.storage.layout import Series
from tests.sweeps.made_up import made_up_sweep

LIFETIME, GAMMA = "scenario.lifetime", "algorithm.cana-cldf.gamma"
ACCEPTANCE = MEASURES["acceptance_ratio"]


def series(algorithm, settings):
    name, late = variant_name(settings, algorithm), settings.get("ignore_delay", False)
    return Series(algorithm, name, settings, inputs_name(settings), ignore_delay=late)


def result(one, rate, trial):
    lifetime, gamma = one.settings.get(LIFETIME, 0), one.settings.get(GAMMA, 0)
    return {"acceptance_ratio": (90 - rate - lifetime / 100 - gamma / 10 + trial - 1) / 100}


def sweep_of(all_series, path=Path()):
    return made_up_sweep(path, all_series, [2.0, 5.0], 3, result)


def curves_in(figure):
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    points = [np.round(line.get_xydata(), 6).tolist() for line in figure.axes[0].lines]
    return dict(zip(labels, points, strict=True))


GRID = [
    *(series("cana-cldf", {LIFETIME: t, GAMMA: g}) for t in (900, 100) for g in (1, 10, 100)),
    *(series("g-sp", {LIFETIME: t}) for t in (900, 100)),
]


def test_series_that_differ_only_in_the_key_are_one_curve():
    figure = figure_against(sweep_of(GRID), ACCEPTANCE, LIFETIME)
    curves = curves_in(figure)
    assert len(curves) == 4 and curves["g-sp"] == [[100, 84], [900, 76]]
    assert curves["cana-cldf (gamma=10)"] == [[100, 83], [900, 75]]
    assert figure.axes[0].get_xlabel() == LIFETIME and "units: 5." in figure.get_supxlabel()


def test_an_algorithm_without_the_setting_is_level():
    figure = figure_against(sweep_of(GRID), ACCEPTANCE, GAMMA, 2.0)
    assert curves_in(figure)["g-sp (lifetime=100)"] == [[1, 87], [10, 87], [100, 87]]
    assert figure.axes[0].get_xscale() == "log"


def test_a_series_that_the_key_affects_but_was_not_swept_for_is_left_out():
    figure = figure_against(sweep_of([*GRID[-2:], Series("nr-sp")]), ACCEPTANCE, LIFETIME)
    assert list(curves_in(figure)) == ["g-sp"] and "nr-sp" in figure.get_supxlabel()


@pytest.mark.parametrize(
    ("key", "values", "names"),
    [
        ("ignore_delay", [True, False], ["true", "false"]),
        ("algorithm.g-sp.max_hops", [2, None], ["2", "null"]),
        ("scenario.request.nodes", [[2, 4], [5, 9]], ["[2,4]", "[5,9]"]),
    ],
)
def test_other_values_than_numbers_are_named_and_not_joined(key, values, names):
    sweep = sweep_of([series("g-sp", {key: value}) for value in values])
    figure = figure_against(sweep, ACCEPTANCE, key)
    assert curves_in(figure) == {"g-sp": [[85, 0], [85, 1]]}
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == names
    assert figure.axes[0].lines[0].get_linestyle() == "None"


def test_the_report_draws_against_the_key(tmp_path):
    page = build_report(sweep_of(GRID[-2:], tmp_path)).read_text("utf-8")
    assert f"Acceptance ratio (%) against {LIFETIME}" in page
    assert (tmp_path / f"figures/against_{LIFETIME}/acceptance_ratio.pdf").is_file()


def test_plot_takes_a_key_and_offers_the_nearest(tmp_path):
    sweep = cana.load_sweep(Path(__file__).parent / "stored/version-1")
    figure = sweep.plot("link_delay", tmp_path / "delay.svg", x=GAMMA)
    assert list(curves_in(figure)) == ["cana-cldf", "g-mcf"] and (tmp_path / "delay.svg").is_file()
    with pytest.raises(cana.InputError, match=f"Did you mean '{GAMMA}'"):
        sweep.plot(x="gamma")
    with pytest.raises(cana.InputError, match=r"Did you mean 2\.5"):
        sweep.plot(x=GAMMA, rate=3)
