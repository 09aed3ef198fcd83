import os

import pytest

from tests.browser.harness import chromium_path, new_visitor, running_browser, running_server


@pytest.fixture(scope="session")
def browser():
    if chromium_path() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install Chromium, or name it in GRIDBEE_CHROMIUM.")
    with running_browser() as browser:
        yield browser


@pytest.fixture(scope="session")
def address():
    with running_server() as (address, _):
        yield address


@pytest.fixture
def page(browser):
    page = new_visitor(browser)
    yield page
    page.context.close()
