"""Sphinx extension: makes notebooks in plain Markdown read as a book.

The notebooks use nothing that bare JupyterLab can't show, so the page gets its folds and
callouts from their structure instead of from directives.
"""

import hashlib
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms import SphinxTransform

import peobs_core

MARKS = re.compile(r"[.,;:?!)”]+")
BEFORE_UNIT = re.compile(r"(?<=\d)\s(?=%|(?:s|ms|m|rad)\b)")


def jupyter_anchor(title: str) -> str:
    """The anchor that JupyterLab gives a heading, so that one link works there and here."""
    return title.replace(" ", "-")


def html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def fold_solutions(document: nodes.document) -> None:
    """Turn each section headed "Solution" into one fold, with its prose, code and output."""
    for section in list(document.findall(nodes.section)):
        title, *body = section.children
        if title.astext() == "Solution":
            opening = html('<details class="solution"><summary>Solution</summary>')
            section.replace_self(nodes.container("", opening, *body, html("</details>")))


def mark_callouts(document: nodes.document) -> None:
    """Give a quotation that opens in bold a class from those words: ``callout-predict``."""
    for quote in document.findall(nodes.block_quote):
        label = quote.next_node(nodes.strong)
        if label is not None and quote.astext().startswith(label.astext()):
            quote["classes"] += ["callout", nodes.make_id(f"callout {label.astext()}")]


def keep_formulas_as_written(document: nodes.document) -> None:
    r"""Stop Sphinx from wrapping a formula of several rows in ``split``, which forbids ``\tag``."""
    for formula in document.findall(nodes.math_block):
        if not formula.get("nowrap"):
            formula["nowrap"] = True
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]


def forbid_ugly_breaks(document: nodes.document) -> None:
    """Keep a formula on one line with the punctuation after it, and a number with its unit."""
    for formula in list(document.findall(nodes.math)):
        parent, at = formula.parent, formula.parent.index(formula)
        after = parent.children[at + 1 : at + 2]
        if after and isinstance(after[0], nodes.Text) and (mark := MARKS.match(after[0])):
            unit = nodes.inline("", "", formula, nodes.Text(mark[0]), classes=["text-nowrap"])
            parent[at : at + 2] = [unit, nodes.Text(after[0][mark.end() :])]
    for text in list(document.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph | nodes.strong) and BEFORE_UNIT.search(text):
            text.parent.replace(text, nodes.Text(BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)))


class PlainMarkdown(SphinxTransform):
    default_priority = 800  # before Sphinx collects the headings for the contents

    def apply(self, **kwargs: Any) -> None:
        fold_solutions(self.document)
        mark_callouts(self.document)
        keep_formulas_as_written(self.document)
        forbid_ugly_breaks(self.document)


def key_cache_on_package(app: Sphinx, config: Config) -> None:
    """Keep notebook outputs only for as long as the package and its pins stay the same."""
    sources = sorted(Path(peobs_core.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256()
    for path in [*sources, Path(app.srcdir, "requirements.txt")]:
        digest.update(path.read_bytes())
    cache = Path(app.outdir).parent / ".notebook_cache" / digest.hexdigest()[:16]
    if not cache.exists():
        shutil.rmtree(cache.parent, ignore_errors=True)
        cache.mkdir(parents=True)
    # A new value here also makes Sphinx read every page again.
    config.nb_execution_cache_path = str(cache)


def watch_style_sheet(app: Sphinx, docname: str, source: list[str]) -> None:
    """Sphinx copies a changed style sheet only if some page is out of date, so make one so."""
    if docname == app.config.root_doc:
        app.env.note_dependency("book/_static/book.css")


def lift_single_page(app: Sphinx, error: Exception | None) -> None:
    """Copy the single page to the top folder, from where Sphinx has written its links."""
    if app.builder.name == "singlehtml" and error is None:
        site = Path(app.outdir)
        shutil.copy(site / f"{app.config.root_doc}.html", site / "index.html")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_transform(PlainMarkdown)
    app.connect("config-inited", key_cache_on_package)
    app.connect("source-read", watch_style_sheet)
    app.connect("build-finished", lift_single_page, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
