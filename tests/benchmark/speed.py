"""The paper's experiment: the package beside the literal transcription, in one run."""

import time
import warnings
from timeit import repeat

import numpy as np

from peobs_core import paper

from ..transcription import transcribe

LAWS_START = 27.0  # earlier, phi is so ill-conditioned that no solver gets through
TOLERANCES = 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9
EVALUATIONS = 60_000  # a solver that needs more is not the fastest


def transcriptions(t, reference, accuracy):
    """For each solver, its run at the loosest tolerance that reaches the accuracy."""
    for method in ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau"):
        for rtol in TOLERANCES:
            options = {"start": LAWS_START, "method": method, "rtol": rtol, "budget": EVALUATIONS}
            began = time.perf_counter()
            try:
                with warnings.catch_warnings(action="ignore"):  # of solvers about to fail
                    error = np.abs(transcribe(t, **options).eta_end - reference).max()
            except TimeoutError:
                break
            except (RuntimeError, ValueError):  # too loose a tolerance to get through at all
                continue
            first = time.perf_counter() - began
            if error <= accuracy:
                again = repeat(lambda options=options: transcribe(t, **options), number=1, repeat=2)
                yield f"transcription, {method} at {rtol:g}", error, min(first, *again)
                break


def rows():
    # Timed first: once the solvers have grown the heap, the package runs up to a third faster.
    own = {
        check: min(repeat(lambda check=check: paper.experiment(check=check), number=1, repeat=100))
        for check in (True, False)
    }
    run = paper.experiment()
    reference = transcribe(run.t, start=LAWS_START, method="RK45", rtol=1e-10).eta_end
    accuracy = np.abs(run.estimate.eta[-1] - reference).max()
    results = sorted(transcriptions(run.t, reference, accuracy), key=lambda row: row[2])
    fastest = results[0][2]
    results += [(f"`paper.experiment(check={check})`", accuracy, own[check]) for check in own]
    yield "program", "error in η(50)", "time (ms)", "speed-up"
    for name, error, seconds in results:
        yield name, f"{error:.1e}", f"{1000 * seconds:.0f}", f"{fastest / seconds:.1f}"
