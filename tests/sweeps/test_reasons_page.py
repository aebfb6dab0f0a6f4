"""What a reader sees of the report's explanations, in a real browser."""

import csv

import networkx as nx
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import cana
from pipeline.report.load_map import load_map
from pipeline.report.metadata import measures_of
from pipeline.report.samples import review_of
from pipeline.storage.stored import read_sweep
from pipeline.styles import COLOURS
from tests.sweeps.browsing import launched, local_page

HOSTS = {"Oslo": 100, "<b>$Bonn$": 50, "Wien": 40, "Roma": 90}  # along a line
# As MLflow shows an HTML file.
FRAMED = """html => {
  const frame = Object.assign(document.createElement("iframe"), {width: 1200, height: 600});
  frame.sandbox = "allow-scripts";
  frame.src = URL.createObjectURL(new Blob([html], {type: "text/html"}));
  document.body.append(frame);
}"""


def request(arrival, **link):
    graph = nx.Graph(arrival=arrival, lifetime=1000)
    graph.add_nodes_from([0, 1], cpu=10)
    graph.add_edge(0, 1, bandwidth=10, **link)
    return graph


def broken(substrate, request, rng):
    raise RuntimeError("on purpose")


def never(substrate, request, rng):
    return None


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """g-sp takes the two largest hosts, which are too far apart for the first two requests."""
    substrate, out = nx.Graph(), tmp_path_factory.mktemp("page") / "out"
    substrate.add_nodes_from((name, {"cpu": cpu}) for name, cpu in HOSTS.items())
    names = list(HOSTS)
    for one, other, bandwidth in zip(names, names[1:], (100, 20, 200), strict=False):
        substrate.add_edge(one, other, bandwidth=bandwidth, delay=1)
    workload = [request(0, max_delay=1), request(1, max_delay=1), request(2), request(100)]
    options = {"overrides": ["ray=off", "tracking=off"], "out": out, "quiet": True, "trials": 1}
    with pytest.warns(RuntimeWarning, match="on purpose"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("pipeline.report.measures_of", lambda sweep: measures_of(sweep)[:1])  # speed
        cana.run_sweep(["g-sp", never, broken], substrate=substrate, workload=workload, **options)
    return out


@pytest.fixture(scope="module")
def browser(chromium):
    with launched(chromium) as browser:
        yield browser


@pytest.mark.slow
def test_the_page_explains_misses_gaps_and_load_after_a_reload_too(folder, browser):
    with browser.new_page(color_scheme="dark") as page:
        page.goto((folder / "report.html").as_uri())
        for _ in range(2):
            misses = page.inner_text("#misses")
            assert (
                "g-sp chooses all hosts before it routes. Of its 2 sampled misses: in 2" in misses
            )
            assert "can join within the delay bounds." in misses
            assert misses.endswith("in 4, it reported “the algorithm returned no embedding”.")
            assert page.inner_text(".left-out") == "Left out, because every trial failed: broken."
            links, hosts = page.locator("#busiest tbody tr").first.locator("td").all()
            assert links.locator("span").first.inner_text() == "<b>$Bonn$ – Wien"
            assert hosts.locator("span").all_inner_texts() == ["Roma", "Oslo"]
            page.reload()


@pytest.mark.slow
def test_the_pages_links_work_in_a_sandboxed_frame(folder, browser):
    with local_page(browser) as (page, _):
        page.route("**/frame", lambda route: route.fulfill(body="", content_type="text/html"))
        page.goto("http://127.0.0.1/frame")  # answered above, without a server
        page.evaluate(FRAMED, (folder / "report.html").read_text("utf-8"))
        report = page.frame_locator("iframe")
        for part in ("why", "acceptance_ratio", "metrics"):
            report.locator(f"a[href='#{part}']").first.click()
            top = report.locator(f"#{part}").evaluate("part => part.getBoundingClientRect().top")
            assert abs(top) < 2


def test_the_map_names_its_hosts(folder, monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    load_map(review_of(read_sweep(folder)).samples, arbitrary_positions=True)
    assert {text.get_text() for text in drawn[0].axes[0].texts} == set(HOSTS)


def test_refusals_are_stored_as_shares_and_as_counts(folder):
    _, idle = csv.DictReader((folder / "tables/refusals.csv").read_text().splitlines())
    assert (idle["refused"], idle["missed"], idle["n_missed"]) == ("4", "1.0", "4")


@pytest.mark.parametrize("colour", COLOURS)
def test_every_colour_shows_on_mlflows_dark_page(colour):
    def luminance(colour):
        linear = [((part + 0.055) / 1.055) ** 2.4 for part in to_rgb(colour)]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    assert (luminance(colour) + 0.05) / (luminance("#11171C") + 0.05) >= 3  # WCAG, for graphics
