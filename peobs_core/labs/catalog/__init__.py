"""The book's labs. Each module here holds one, as ``LAB``, and gives it its name."""

import importlib
import pkgutil

from peobs_core.errors import DesignError
from peobs_core.labs.lab import Lab


def names() -> list[str]:
    """List the labs that come with the book."""
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name for module in modules if not module.name.startswith("_"))


def load(name: str) -> Lab:
    """Return the book's lab of this name."""
    if name not in names():
        raise DesignError(f"There is no lab {name!r}. Choose one of: {', '.join(names())}.")
    return importlib.import_module(f"{__name__}.{name}").LAB
