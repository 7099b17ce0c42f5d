"""Time and memory against the number of samples, each size in a process of its own."""

import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from timeit import repeat

from peobs_core import Observer, paper

SIZES = 10_000, 100_000, 1_000_000


def one(name, samples):
    """Seconds, peak bytes allocated and peak bytes of the process, to simulate and estimate."""
    default = Observer(paper.plant, paper.exosystem, bandwidth=3)
    observer = paper.observer if name == "paper" else default

    def work():
        observer.estimate(paper.simulation(dt=50 / samples), progress=False)

    seconds = min(repeat(work, number=1, repeat=max(3, 200_000 // samples)))
    tracemalloc.start()
    work()
    return seconds, tracemalloc.get_traced_memory()[1], _resident()


def _resident():
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def rows():
    yield "observer", "samples", "time (ms)", "ratio", "arrays (MB)", "ratio", "process (MB)"
    for name in ("paper", "default"):
        before = None
        for samples in SIZES:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                seconds, arrays, resident = process.submit(one, name, samples).result()
            ratios = (
                (f"{seconds / before[0]:.1f}", f"{arrays / before[1]:.1f}") if before else ("", "")
            )
            yield (
                name,
                f"{samples:,}",
                f"{1000 * seconds:.0f}",
                ratios[0],
                f"{arrays / 1e6:.0f}",
                ratios[1],
                # A process inherits its parent's peak, which would hide a smaller one.
                f"{resident / 1e6:.0f}" if samples == SIZES[-1] else "",
            )
            before = seconds, arrays
