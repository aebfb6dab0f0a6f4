"""`cana ui` as a user meets it: a real server, and a real browser."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from pipeline.report import build_report
from pipeline.storage.layout import Series
from pipeline.tracking.log import log_sweep
from pipeline.tracking.store import connect, sqlite_uri
from pipeline.tracking.ui import USUAL_PORT
from tests.sweeps.browsing import PATIENCE, launched, local_page
from tests.sweeps.test_privacy import bare_environment
from tests.sweeps.tracked import AWKWARD, GAMMA, SERIES, cana_here, made_up
from tests.systems import needs_posix


class Ui(NamedTuple):
    process: subprocess.Popen
    text: str
    links: dict
    port: int


@contextmanager
def serving(home, *words):
    needs_posix("signals")
    with subprocess.Popen(
        [sys.executable, "-m", "pipeline", "ui", *words],
        cwd=home,
        env=bare_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    ) as process:
        try:
            text = ""
            while "Ctrl-C" not in text:
                line = process.stdout.readline()
                assert line, text
                text += line
            links = dict(re.findall(r"^  (\w+): +(\S+)", text, re.MULTILINE))
            yield Ui(process, text, links, urlsplit(links["Sweep"]).port)
        finally:
            process.kill()


def get(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Two sweeps, of which the latest has a report."""
    home = tmp_path_factory.mktemp("ui")
    earlier = made_up(home / "earlier")
    marked = Series("g-sp", ignore_delay=True, migration=1)
    latest = made_up(home / AWKWARD, [SERIES[0], marked, Series(AWKWARD)], rates=[2.0, 6.5])
    build_report(latest)
    for sweep in (earlier, latest):
        log_sweep(sweep, uri=sqlite_uri(home / "outputs/mlflow.db"), experiment="cana")
    return home


@pytest.fixture(scope="module")
def ui(home):
    with ExitStack() as stack:
        with suppress(OSError):  # taken already, which serves as well
            stack.enter_context(socket.create_server(("127.0.0.1", USUAL_PORT)))
        yield stack.enter_context(serving(home))


@pytest.fixture(scope="module")
def browser(chromium):
    with launched(chromium) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with local_page(browser) as (page, outside):
        yield page
    assert outside == []


@pytest.mark.slow
def test_it_takes_a_free_port_on_loopback_and_names_the_latest_sweep(ui):
    assert f"The latest sweep is {AWKWARD}\n" in ui.text
    assert ui.port != USUAL_PORT
    sockets = psutil.Process(ui.process.pid).net_connections()
    assert [one.laddr for one in sockets if one.status == "LISTEN"] == [("127.0.0.1", ui.port)]


@pytest.mark.slow
def test_telemetry_and_the_assistant_are_off(ui):
    assert re.search(
        rb'"disable_ui_telemetry": ?true', get(ui.port, "/ajax-api/3.0/mlflow/ui-telemetry")[1]
    )
    assert get(ui.port, "/ajax-api/3.0/mlflow/assistant/config") == (404, b"")


@pytest.mark.slow
def test_the_table_compares_the_sweeps_points(ui, page):
    page.goto(ui.links["Runs"])
    expect(page.get_by_role("link", name=f"{AWKWARD} rate=6.5")).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_role("link", name="rate=")).to_have_count(6)
    expect(page.get_by_role("columnheader", name=GAMMA).first).to_be_visible(timeout=PATIENCE)

    page.reload()
    expect(page.get_by_role("columnheader", name=GAMMA).first).to_be_visible(timeout=PATIENCE)
    page.get_by_role("link", name="g-sp†‡ rate=6.5").click()
    for tag in (f"cana.sweep_name: {AWKWARD}", "† Ignores delay bounds. ‡ May move live requests."):
        expect(page.locator("body")).to_contain_text(tag, timeout=PATIENCE)


def first_chart(page, lines):
    """Waits until it has so many lines. Returns the name, x and y of each."""
    return page.wait_for_function(
        """lines => {
            const drawn = (document.querySelector('.js-plotly-plot')?.data ?? [])
                .filter(line => line.x?.length)
                .map(({name, x, y}) => JSON.stringify([name, x, y]));
            const distinct = [...new Set(drawn)];  // the UI draws each line twice
            return distinct.length == lines && distinct.map(line => JSON.parse(line));
        }""",
        arg=lines,
    ).json_value()


@pytest.mark.slow
def test_charts_show_mean_and_interval_against_the_rate_however_they_are_reached(ui, page):
    page.goto(ui.links["Charts"])
    lines, curve = first_chart(page, 9), f"{AWKWARD}, step = 10 × rate"
    assert [x for _, x, _ in lines] == [[2, 6.5]] * 9
    assert sorted(y for name, _, y in lines if name == curve) == [
        pytest.approx([21 + margin, 66 + margin], abs=1e-3) for margin in (-2.484, 0, 2.484)
    ]
    expect(page.get_by_text(f"{curve} (by_rate/cost)").first).to_be_visible(timeout=PATIENCE)

    page.reload()
    assert first_chart(page, 9) == lines
    page.get_by_role("link", name="g-sp†‡").click()
    expect(page.get_by_text("About this run")).to_be_visible(timeout=PATIENCE)
    page.go_back()
    assert first_chart(page, 9) == lines

    page.get_by_test_id("saved-views-trigger").click()
    page.get_by_role("menu").get_by_text("earlier: charts").click()
    assert [x for _, x, _ in first_chart(page, 6)] == [[2, 5]] * 6


@pytest.mark.slow
def test_without_a_view_runs_name_their_sweep_and_curves_their_steps(ui, page):
    """A tracking server's UI shows these pages after a reload."""
    query = f"tags.`cana.kind` = 'curve' and tags.`cana.sweep_name` = '{AWKWARD}'"
    search = urlencode({"searchFilter": query, "orderByKey": "params.`algorithm`"})
    runs = f"{ui.links['Runs'].partition('&')[0]}&{search}"
    page.goto(runs)
    expect(page.get_by_role("gridcell", name=AWKWARD, exact=True)).to_have_count(
        3, timeout=PATIENCE
    )
    page.goto(f"{runs}&compareRunsMode=CHART")
    for name, x, _ in first_chart(page, 3):
        assert name.endswith(", step = 10 × rate") and x == [20, 65]


@pytest.mark.slow
def test_the_report_opens_and_its_links_work(ui, page):
    page.goto(ui.links["Report"])
    report = page.frame_locator("iframe")
    expect(report.locator("body")).to_contain_text(AWKWARD, timeout=PATIENCE)
    expect(report.locator("svg, img").first).to_be_visible(timeout=PATIENCE)
    expect(report.locator("#settings")).not_to_be_in_viewport()
    report.get_by_role("link", name="Settings", exact=True).click()
    expect(report.locator("#settings")).to_be_in_viewport(timeout=PATIENCE)


@pytest.mark.slow
def test_a_tracking_server_takes_a_sweep_and_is_linked_to(ui, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server, sweep = f"http://127.0.0.1:{ui.port}", made_up(tmp_path / "remote")
    tracked = log_sweep(sweep, uri=server, experiment="remote")
    try:
        assert log_sweep(made_up(sweep.path, trials=4), uri=server, experiment="remote") == tracked
        run = cana_here("ui", "--tracking-uri", server)
        assert run.code == 0 and f"{server}/#/experiments/2/runs/{tracked.run_id}" in run.out
    finally:
        connect(server).delete_experiment(tracked.experiment_id)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_and_leaves_no_process(home, stop):
    with serving(home, "--port", "0") as ui:
        assert get(ui.port, "/health")[0] == 200
        assert psutil.Process(ui.process.pid).children(recursive=True) == []
        ui.process.send_signal(stop)
        assert ui.process.wait(60) == 0
        assert ui.process.stdout.read() == ""


@pytest.mark.slow
def test_a_port_that_is_taken_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port, uri = taken.getsockname()[1], sqlite_uri(home / "outputs/mlflow.db")
        run = cana_here("ui", "--port", port, "--tracking-uri", uri)
    assert run.code == 2 and f"cannot use port {port}" in run.err


def test_without_a_store_it_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(tmp_path)
    run = cana_here("ui")
    assert run.code == 2 and "no MLflow store" in run.err and "cana sweep" in run.err
    assert not list(tmp_path.iterdir())
