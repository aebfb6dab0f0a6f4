"""The report's files, and its page in a real browser."""

import csv
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from pipeline.report import build_report
from pipeline.report.latex import escape
from pipeline.report.measures import MEASURES
from pipeline.report.text_tables import Entry, entry_of
from pipeline.storage.layout import Series
from pipeline.storage.statistics import Estimate
from tests.sweeps.made_up import made_up_sweep

NAME = "<b>=1+1 & 50%_é"
NAMES = [NAME, "=$x^2$ \\frac", "_</script>"]
SERIES = [
    Series("cana-cf", exact=True),
    Series("g-sp", "max_hops=2", {"algorithm.g-sp.max_hops": 2}, ignore_delay=True),
    *map(Series, NAMES),
]
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def result(series, rate, trial):
    if (series.algorithm, rate) == (NAME, 5) and trial:
        return None
    if series.exact:
        counts = {"n_optimal": 6, "n_infeasible": 1, "n_feasible": 2, "n_limit": 1}
        return {"acceptance_ratio": [0.7, 0.8, 0.9][trial], "n_requests": 10, **counts}
    ratios = [0.66, 0.75, 0.84] if series.algorithm == "g-sp" else [0.71, 0.8, 0.89]
    return {"acceptance_ratio": ratios[trial], "delay_violations": 0, "n_requests": 10}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / NAME
    failure = {"algorithm": NAME, "variant": "default", "rate": 5.0, "trial": 2, "message": NAME}
    sweep = made_up_sweep(path, SERIES, [5.0, 2.0], 3, result, notes=[NAME], failures=[failure])
    assert build_report(sweep) == path / "report.html"
    return path


@pytest.fixture(scope="module")
def visit(folder, chromium, tmp_path_factory):
    """The page, copied away from its folder, with what it requested and complained of."""
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    alone.write_bytes((folder / "report.html").read_bytes())
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(alone.as_uri())
        yield page, requests, errors


def rows_of(table):
    return table.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_page_stands_alone(visit):
    page, requests, errors = visit
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert not errors
    loaded = page.locator("img").evaluate_all("all => all.map(image => image.naturalWidth > 0)")
    assert loaded == [True, True]


def test_the_page_gives_means_with_the_true_n_and_names_as_text(visit):
    page = visit[0]
    rows = rows_of(page.locator("#acceptance_ratio table").first)
    assert rows[0] == ["cana-cf", "80.0 ± 24.8", "80.0 ± 24.8"]
    assert rows[2] == [NAME, "80.0 ± 22.4", "71.0 n=1"]
    assert [row[0] for row in rows[1:]] == ["g-sp (max_hops=2)†", *NAMES]
    assert page.inner_text("h1") == f"Sweep {NAME}"
    assert page.locator("b").count() == 0


def test_the_page_warns_of_gaps_limits_and_ignored_delay(visit):
    page = visit[0]
    assert "28 of 30 trials finished: 1 failed and 1 missing" in page.inner_text("#incomplete")
    assert rows_of(page.locator("table.text"))[0] == [f"{NAME} at rate 5, trial 2", NAME]
    assert "42 of 60 results" in page.inner_text("#proofs")
    assert "proof: 12. Hit a limit with nothing found: 6." in page.inner_text("#proofs")
    assert "is on for g-sp (max_hops=2)" in page.inner_text("#ignore-delay")
    assert page.inner_text("#notes") == f"Note: {NAME}"
    assert page.inner_text("dt:text-is('algorithm.g-sp.max_hops') + dd") == "2 (swept)"


def test_the_reader_chooses_what_to_subtract(visit):
    page = visit[0]
    shown = page.locator("#acceptance_ratio [data-reference]:visible")
    assert rows_of(shown)[:2] == [
        ["g-sp (max_hops=2)†", "−5.0 ± 2.5", "−5.0 ± 2.5"],
        [NAME, "0.0 ± 2.5ns", "+1.0 n=1"],
    ]
    page.locator("select").last.select_option(index=1)
    assert rows_of(shown)[0] == ["cana-cf", "+5.0 ± 2.5", "+5.0 ± 2.5"]


def test_csv_has_every_pair_and_no_formula(folder):
    spelt = ["cana-cf", "g-sp", NAME, f"'{NAMES[1]}", NAMES[2]]
    for name in ("acceptance_ratio", "outcomes"):
        rows = read_csv(folder / "tables" / f"{name}.csv")
        assert {row["algorithm"] for row in rows} == set(spelt)
    rows = read_csv(folder / "tables" / "differences.csv")
    pairs = {(row["algorithm"], row["minus_algorithm"]) for row in rows}
    assert pairs == {(one, other) for index, one in enumerate(spelt) for other in spelt[:index]}


def test_latex_keeps_names_as_text(folder):
    lines = (folder / "tables/acceptance_ratio_differences.tex").read_text("utf-8").splitlines()
    assert (
        r"\textless{}b\textgreater{}=1+1 \& 50\%\_é"
        r" & 0.0\,$\pm$\,2.5\textsuperscript{ns} & +1.0 ($n=1$) \\"
    ) in lines
    assert escape(NAMES[1]) == r"=\$x\textasciicircum{}2\$ \textbackslash{}frac"
    assert escape("[a]---{#}") == r"{[}a{]}-{}-{}-\{\#\}"


def test_figures_keep_names_as_text_and_carry_their_warnings(folder):
    figure = folder / "figures" / "acceptance_ratio"
    texts = {node.text for node in ElementTree.parse(f"{figure}.svg").findall(".//{*}text")}
    assert {*NAMES, "g-sp (max_hops=2)†"} <= texts
    assert "† Ignores delay bounds. Points rest on 1 to 3 of 3 trials." in texts
    assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert figure.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_a_small_difference_does_not_read_as_zero():
    small = Estimate(0.0003, 0.0002, 0.0004, 5)
    assert entry_of(small, MEASURES["acceptance_ratio"], 5, True) == Entry("+0.03", "0.01")


@pytest.mark.slow
def test_rebuilding_drops_stale_files_and_keeps_the_users(tmp_path):
    page = build_report(made_up_sweep(tmp_path, SERIES[:2], [None], 1, result)).read_text("utf-8")
    assert "on a replayed workload" in page
    assert "One trial gives no interval" in page
    (tmp_path / "figures" / "mine.pdf").write_text("mine")
    page = build_report(made_up_sweep(tmp_path, SERIES[:1], [2], 1, lambda *_: None))
    assert "Only 0 of 1 trial finished" in page.read_text("utf-8")
    left = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {"report.html", "mine.pdf", "outcomes.csv", "outcomes.tex"}
