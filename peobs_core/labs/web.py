"""What the rendered page asks of a lab, whether at the build or later in Pyodide."""

import json

from peobs_core.labs.catalog import load
from peobs_core.labs.controls import Value
from peobs_core.labs.lab import Lab


def positions(lab: Lab, values: dict[str, Value]) -> list[int]:
    """Give each value as the index of its stop, so that the page never handles a number."""
    return [lab.stops(control).index(values[control.name]) for control in lab.controls]


def redraw(name: str, *indices: int) -> str:
    """Compute a lab with its controls at these stops, and return the frame as JSON."""
    lab = load(name)
    pairs = zip(lab.controls, indices, strict=True)
    frame = lab.attempt({control.name: lab.stops(control)[index] for control, index in pairs})
    return json.dumps({"image": frame.data_url(), "text": frame.text, "notes": frame.notes})
