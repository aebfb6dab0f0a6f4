"""A real browser that stays on this machine."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
PATIENCE = 60_000  # ms


@contextmanager
def launched(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@contextmanager
def local_page(browser):
    """Yields it with the list of addresses elsewhere that it was kept from."""
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with browser.new_context(viewport={"width": 2000, "height": 1000}) as context:
        context.set_default_timeout(PATIENCE)
        context.route(lambda url: urlsplit(url).hostname != "127.0.0.1", refuse)
        yield context.new_page(), outside
