"""Print the single-page build of the book with Chromium.

Usage: python -m book._tools.pdf PAGE.html BOOK.pdf
"""

import io
import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, Route, sync_playwright
from pypdf import PdfReader

BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
OFFLINE_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
)
MARGIN_MM = 18
TEXT_WIDTH_PX = int((210 - 2 * MARGIN_MM) / 25.4 * 96)  # on A4
FOOTER = '<div style="width:100%;text-align:center;font-size:8pt" class="pageNumber"></div>'


def find_chromium() -> str:
    names = [os.environ["PEOBS_CHROMIUM"]] if "PEOBS_CHROMIUM" in os.environ else BROWSERS
    for name in names:
        if path := shutil.which(name):
            return path
    sys.exit("Printing needs Chromium or Chrome. Install one, or set PEOBS_CHROMIUM to its path.")


def to_pdf(page: Page) -> bytes:
    margin = f"{MARGIN_MM}mm"
    return page.pdf(
        format="A4",
        margin={"top": margin, "right": margin, "bottom": margin, "left": margin},
        print_background=True,
        display_header_footer=True,
        header_template="<span></span>",
        footer_template=FOOTER,
        outline=True,
        tagged=True,
    )


def number_contents(page: Page) -> None:
    """Print a draft to learn where each chapter starts, and put that in the contents."""
    draft = PdfReader(io.BytesIO(to_pdf(page)))
    starts = {
        name.replace("/", "#", 1): (draft.get_destination_page_number(place) or 0) + 1
        for name, place in draft.named_destinations.items()
    }
    page.locator(".print-front a").evaluate_all(
        "(links, starts) => links.forEach((link) => (link.dataset.page = starts[link.hash]))",
        starts,
    )


def print_book(source: Path, target: Path) -> list[str]:
    """Write the PDF, and return whatever is wrong with it."""
    faults = []

    def stay_offline(route: Route) -> None:
        if route.request.url.startswith("file:"):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=OFFLINE_FLAGS)
        page = browser.new_page(viewport={"width": TEXT_WIDTH_PX, "height": 1000})
        page.route("**/*", stay_offline)
        page.emulate_media(media="print", color_scheme="light")
        page.goto(source.resolve().as_uri(), timeout=300_000)
        faults += page.evaluate(Path(__file__).with_name("print.js").read_text(encoding="utf-8"))
        number_contents(page)
        target.write_bytes(to_pdf(page))
    return faults


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    if found := print_book(Path(sys.argv[1]), Path(sys.argv[2])):
        sys.exit("\n    ".join([f"{sys.argv[2]} has faults:", *found]))
    print(f"Printed {sys.argv[2]}")
