"""What the figures draw, and that it stays within them."""

import matplotlib
import numpy as np
import pytest

from cana._algorithms.registry import SETTINGS
from pipeline.report.curves import NO_ESTIMATE, Curve
from pipeline.report.figures import draw, render
from pipeline.report.measures import MEASURES
from pipeline.storage.layout import Series
from pipeline.storage.statistics import Estimate
from pipeline.styles import BUILT_IN, styles_of

ACCEPTANCE, TIME = MEASURES["acceptance_ratio"], MEASURES["execution_time"]
POINT = Estimate(0.5, 0.4, 0.6, 3)


def curve(points, label="g-sp"):
    return Curve(label, BUILT_IN["g-sp"], points)


def test_every_built_in_algorithm_keeps_its_style_beside_any_others():
    assert set(BUILT_IN) == set(SETTINGS)
    series = [Series("mine"), Series("g-sp"), Series("g-sp", "max_hops=2"), Series("cana-cf")]
    assert styles_of(series)[1::2] == [BUILT_IN["g-sp"], BUILT_IN["cana-cf"]]


@pytest.mark.parametrize(
    "names", [[*BUILT_IN, "mine", "yours"], ["cana-cldf"] * 13, ["g-sp", "g-mcf", "mine"] * 4]
)
def test_markers_alone_tell_curves_apart(names):
    styles = styles_of([Series(name, str(index)) for index, name in enumerate(names)])
    assert len({(style.shape, style.hollow) for style in styles}) == len(names)


def test_a_missing_rate_is_a_gap_and_a_lone_point_keeps_its_interval():
    (axes,) = draw([curve({2: POINT, 3: POINT, 4: NO_ESTIMATE, 5: POINT})], ACCEPTANCE, "Rate").axes
    np.testing.assert_equal(axes.lines[0].get_ydata(), [50, 50, np.nan, 50])
    band, bars = axes.collections
    assert band.get_paths()[0].get_extents().bounds == (2, 40, 1, 20)
    np.testing.assert_equal(bars.get_segments(), [[[5, 40], [5, 60]]])


@pytest.mark.parametrize("rate", [2.0, None])
def test_one_rate_gives_dots_with_intervals(rate):
    (axes,) = draw([curve({rate: POINT})], ACCEPTANCE, "Rate").axes
    assert [list(line.get_xdata()) for line in axes.lines] == [[40, 60], [50]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["g-sp"]


def test_times_are_on_a_log_axis_unless_it_would_hide_a_mean():
    wide = Estimate(0.5, -1, 2, 2)
    (axes,) = draw([curve({2: POINT, 3: wide})], TIME, "Rate").axes
    assert axes.get_yscale() == "log"
    assert 0 < axes.get_ylim()[0] < 400 < 2000 < axes.get_ylim()[1]
    (axes,) = draw([curve({2: POINT, 3: Estimate(0, 0, 0, 2)})], TIME, "Rate").axes
    assert axes.get_yscale() == "linear"


@pytest.mark.parametrize("rates", [(2, 3), (2,)])
@pytest.mark.parametrize("variant", ["", " (scenario.request.radius_scale=10,solver=highs,seed=1)"])
def test_all_built_in_curves_fit_one_column(rates, variant):
    curves = [curve(dict.fromkeys(rates, POINT), name + variant) for name in BUILT_IN]
    figure = draw(curves, TIME, "Requests per 100 time units", ["A long note. " * 8])
    ink = figure.get_tightbbox()
    assert 0 <= ink.x0 < ink.x1 <= figure.get_figwidth() == 3.5
    assert 0 <= ink.y0 < ink.y1 <= figure.get_figheight()
    assert min(figure.axes[0].bbox.size) / figure.dpi > 1.4


def test_files_repeat_byte_for_byte_whatever_the_matplotlibrc(draft_figures, monkeypatch):
    monkeypatch.setattr("pipeline.report.figures._RC_PARAMS", draft_figures)
    curves = [curve({2: POINT, 3: POINT})]
    files = render(draw(curves, ACCEPTANCE, "Rate"))
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert render(draw(curves, ACCEPTANCE, "Rate")) == files
    assert b"/Type3" not in files["pdf"]
