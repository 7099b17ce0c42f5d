"""Ship what a page needs to run a lab itself: the package, and the way to Pyodide."""

import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

from sphinx.errors import ConfigError

from .frames import LIBRARIES, PACKAGE

CDN = "https://cdn.jsdelivr.net/pyodide/v0.27.7/full/"

_LOCK = "pyodide-lock.json"
_CORE = (_LOCK, "pyodide.js", "pyodide.asm.js", "pyodide.asm.wasm", "python_stdlib.zip")


def locate(source: str, root: Path) -> str:
    """Return a URL that ends in a slash, or the full path of a folder that holds Pyodide."""
    if _is_url(source):
        return source.rstrip("/") + "/"
    folder = (root / Path(source).expanduser()).resolve()
    needed = _files(folder) if (folder / _LOCK).exists() else [_LOCK]
    if missing := [name for name in needed if not (folder / name).exists()]:
        raise ConfigError(
            f"labs_pyodide: {folder} lacks {', '.join(missing)}. Name the folder of a full "
            f"Pyodide release, or a URL such as {CDN}."
        )
    return str(folder)


def publish(source: str, site: Path) -> None:
    """Write the package into the site, with Pyodide too if that comes from a folder."""
    with zipfile.ZipFile(site / "peobs_core.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(PACKAGE.rglob("*.py")):
            archive.write(path, path.relative_to(PACKAGE.parent))
    shutil.rmtree(site / "pyodide", ignore_errors=True)
    if not _is_url(source):
        (site / "pyodide").mkdir()
        for name in _files(Path(source)):
            shutil.copyfile(Path(source, name), site / "pyodide" / name)


def addresses(source: str, site: str, version: str) -> dict[str, Any]:
    """Tell the page where everything is, given the way from it to the labs' folder."""
    return {
        "worker": f"{site}../_static/lab-worker.js",
        "pyodide": source if _is_url(source) else f"{site}pyodide/",
        "archive": f"{site}peobs_core.zip?v={version}",
        "libraries": LIBRARIES,
    }


def _is_url(source: str) -> bool:
    return source.startswith(("http://", "https://"))


def _files(folder: Path) -> list[str]:
    """List the part of a Pyodide release that the labs load."""
    packages = json.loads((folder / _LOCK).read_bytes())["packages"]
    needed = list(LIBRARIES)
    for name in needed:  # grows as it is read
        needed += [other for other in packages[name]["depends"] if other not in needed]
    return [*_CORE, *(packages[name]["file_name"] for name in needed)]
