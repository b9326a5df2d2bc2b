"""Headless Chromium, for the tests of pages."""

import shutil
from contextlib import contextmanager

import pytest


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on the PATH")
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@contextmanager
def _opened(browser, path, **options):
    """Fails on any console message, dialog or request for another file."""
    page, faults = browser.new_page(**options), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, faults.append)
    page.on("request", lambda asked: asked.url.startswith(("data:", path.as_uri())) or faults.append(asked))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="session")
def opened():
    """A fixture, since a test cannot import from a conftest."""
    return _opened
