"""Choose the settings of a lab that the rendered book computes in advance."""

import numpy as np

from peobs_core.labs.controls import Choice, Control, Value
from peobs_core.labs.lab import Lab


def sweep(lab: Lab, control: Control) -> list[Value]:
    """Pick evenly spread stops of a control, with both its ends and its default among them."""
    stops = lab.stops(control)
    if isinstance(control, Choice) or len(stops) <= control.frames + 2:
        return stops
    default, last = stops.index(control.default), len(stops) - 1
    # Each side of the default gets its share of the frames, and at least its end.
    before = round((control.frames - 1) * default / last)
    after = control.frames - 1 - before
    places = np.r_[
        np.linspace(0, default, max(before, 1) + 1), np.linspace(default, last, max(after, 1) + 1)
    ]
    return [stops[index] for index in np.unique(np.rint(places).astype(int))]


def settings(lab: Lab) -> list[dict[str, Value]]:
    """List the defaults, each preset, and each control's sweep about the defaults, once each."""
    moves = [{control.name: stop} for control in lab.controls for stop in sweep(lab, control)]
    every = [{**lab.defaults, **changes} for changes in [{}, *lab.presets.values(), *moves]]
    return list({tuple(values.values()): values for values in every}.values())
