"""How long each lab takes to follow a slider."""

import statistics
import time

from peobs_core import labs
from peobs_core.labs.sweep import settings


def measure(repeats=2):
    """Return ``{lab: {"median": ms, "worst": ms}}`` over every preset and every control's sweep.

    A redraw runs from the values to the encoded picture. Each setting counts with the best of
    `repeats` runs, and those that give a sentence instead of a figure are left out.
    """
    results = {}
    for name in labs.names():
        lab = labs.load(name)
        lab.render()  # showing a lab draws it once, before any slider can move
        times = []
        for values in settings(lab):
            seconds, drawn = min(_redraw(lab, values) for _ in range(repeats))
            if drawn:
                times.append(1000 * seconds)
        results[name] = {"median": statistics.median(times), "worst": max(times)}
    return results


def _redraw(lab, values):
    start = time.perf_counter()
    picture = lab.render(**values).data_url()
    return time.perf_counter() - start, bool(picture)


if __name__ == "__main__":
    for name, ms in measure().items():
        print(f"{name:20} median {ms['median']:4.0f} ms   worst {ms['worst']:4.0f} ms")
