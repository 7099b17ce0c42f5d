"""Chromium on the built book, cut off from everything but this computer.

PEOBS_SITE names the site (default ``_build/html``), PEOBS_CHROMIUM the browser and PEOBS_PYODIDE
a local copy of Pyodide. A test that lacks one is skipped, or fails if PEOBS_NO_SKIP=1.
"""

import os
import re
import shutil
import threading
from contextlib import ExitStack, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

SITE = Path(os.environ.get("PEOBS_SITE") or Path(__file__).parents[2] / "_build/html").resolve()
FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)

expect.set_options(timeout=30_000)


def missing(reason):
    (pytest.fail if os.environ.get("PEOBS_NO_SKIP") == "1" else pytest.skip)(reason)


def pages():
    """Map each page of the site to the labs on it."""
    found = {}
    for path in sorted(SITE.rglob("*.html")):
        name = path.relative_to(SITE).as_posix()
        if not name.startswith("_") and "bd-article" in (html := path.read_text(encoding="utf-8")):
            found[name] = re.findall(r'data-lab="(\w+)"', html)
    return found


def pytest_generate_tests(metafunc):
    """Run a test for each `path` of a page, or for each lab's `place`: its page and its name."""
    # With nothing found there is still one case, so that it can be skipped or can fail.
    if "path" in metafunc.fixturenames:
        metafunc.parametrize("path", list(pages()) or [None])
    if "place" in metafunc.fixturenames:
        every = [(path, name) for path, names in pages().items() for name in names] or [None]
        metafunc.parametrize("place", every, ids=lambda place: place and place[1])


@pytest.fixture(scope="session")
def site():
    if not any(pages().values()):
        missing(f"There is no book with labs in {SITE}. Run `make book`.")
    return SITE


@pytest.fixture(scope="session")
def main_place(site):
    """The page and name of the paper's lab, which has the most controls, or else of the first."""
    every = [(path, name) for path, names in pages().items() for name in names]
    return min(every, key=lambda place: place[1] != "paper")


@pytest.fixture(scope="session")
def pyodide():
    folder = os.environ.get("PEOBS_PYODIDE")
    if not folder or not Path(folder, "pyodide-lock.json").exists():
        missing("Set PEOBS_PYODIDE to a folder that holds Pyodide.")
    return Path(folder)


@pytest.fixture(scope="package")
def browser():
    chosen = os.environ.get("PEOBS_CHROMIUM")
    names = [chosen] if chosen else ["chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        missing("Chromium is not on the PATH. Install it, or set PEOBS_CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture(scope="session")
def roots(site):
    """The site's address under each scheme."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"http": f"http://127.0.0.1:{server.server_port}", "file": site.as_uri()}
        server.shutdown()


class Visit:
    """An open page, with its errors and requests. Outside requests never leave the browser."""

    def __init__(self, context):
        self.errors, self.requests, self.outside = [], [], []
        self.mirror = None  # a folder from which to answer outside requests, by file name
        self.withheld = ()  # the starts of names that it lacks
        context.route(self._is_outside, self._answer)
        self.page = page = context.new_page()
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._log)

    def _log(self, message):
        # A browser asks for this icon by itself.
        if message.type == "error" and not message.location["url"].endswith("/favicon.ico"):
            self.errors.append(f"{message.text} ({message.location['url']})")

    @staticmethod
    def _is_outside(url):
        parts = urlsplit(url)
        return parts.scheme not in ("file", "data", "blob") and parts.hostname != "127.0.0.1"

    def _answer(self, route):
        self.outside.append(route.request.url)
        name = urlsplit(route.request.url).path.rpartition("/")[2]
        if self.mirror and (self.mirror / name).is_file() and not name.startswith(self.withheld):
            route.fulfill(path=self.mirror / name, headers={"Access-Control-Allow-Origin": "*"})
        else:
            route.abort()

    def lab(self, name):
        return LabOnPage(self.page.locator(f'.lab[data-lab="{name}"]').first)


class LabOnPage:
    """A lab as a reader works it."""

    def __init__(self, root):
        self.root = root
        self.image = root.locator(".lab-picture img")
        self.status = root.locator(".lab-status")
        root.scroll_into_view_if_needed()

    def control(self, name):
        """Find a control, and unfold its group."""
        control = self.root.locator(f'.lab-control [name="{name}"]')
        if not control.is_visible():
            self.root.locator(f'details:has(.lab-control [name="{name}"]) summary').press("Enter")
        return control

    def press(self, name, key):
        self.control(name).press(key)
        self.settle()

    def click(self, label):
        self.root.get_by_role("button", name=label, exact=True).click()
        self.settle()

    def settle(self):
        expect(self.root.locator("figure")).not_to_have_attribute("aria-busy", "true")

    def text(self):
        return self.root.locator(".lab-text").text_content()

    def values(self, lab):
        """Read the controls, and check that their labels and the figure's caption agree."""
        shown = self.root.evaluate(
            """(root, names) => names.map((name, k) => {
                const input = root.querySelector(`.lab-control [name="${name}"]`);
                return [
                    Number(input.value),
                    input.parentElement.querySelector(".lab-value, option:checked").textContent,
                    root.querySelectorAll(".lab-values span")[k].textContent,
                ];
            })""",
            list(lab.defaults),
        )
        values = {}
        for control, (index, label, caption) in zip(lab.controls, shown, strict=True):
            values[control.name] = lab.stops(control)[index]
            assert label == caption == control.text(values[control.name])
        return values


@pytest.fixture(scope="package")
def visiting(browser):
    @contextmanager
    def visiting(url, **options):
        with browser.new_context(reduced_motion="reduce", **options) as context:
            context.set_default_timeout(60_000)
            visit = Visit(context)
            visit.page.goto(url)
            yield visit

    return visiting


@pytest.fixture
def visit(visiting, roots):
    """Open a page of the book until the test ends."""
    with ExitStack() as stack:
        yield lambda path, scheme="http", **options: stack.enter_context(
            visiting(f"{roots[scheme]}/{path}", **options)
        )
