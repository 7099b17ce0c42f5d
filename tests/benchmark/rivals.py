"""How long each observer takes on the paper's record, and the search that tuned the rivals.

``python -m tests.benchmark.rivals`` prints the times; with ``search`` it repeats the search, which
takes a few minutes, and prints the settings that chapter 10 and its lab use.
"""

import sys
import time
from functools import partial
from itertools import product

import numpy as np

from peobs_core import Observer, Plant, Record, paper, state_error
from peobs_core.errors import DivergenceError
from peobs_core.labs.catalog import rivals as lab
from peobs_core.rivals import GradientObserver, JointKalmanFilter, LuenbergerObserver

NOISE, SEED = 0.01, 100  # of the tuning records; the chapter scores other seeds

# The Kalman filter's first guesses are the truth times these. The chapter scores the other four.
GUESSES = 1.3 ** np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])

# The paper's plant with theta1 theta2 delta as its disturbance: no parameter multiplies that.
LUMPED = Plant(paper.plant.A, paper.plant.B, paper.plant.C, [1, 0, 0], paper.plant.theta)


def grid(**axes):
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def drifts(sizes, times):
    return [*grid(theta_drift=sizes, drift_time=times), {}]


def crossed(first, second):
    return [a | b for a, b in product(first, second)]


PAPER_GRIDS = {
    "gradient": grid(bandwidth=(1, 2, 3, 5, 10, 20), gain=(0.3, 1, 3, 10, 30, 100)),
    "luenberger": grid(poles=(1, 2, 3, 5, 10, 20)),
    "ekf": crossed(
        grid(
            lumped=(True, False),
            state_spread=((2, 2, 2, 500, 1500), 1000),
            inflation=(3, 1, 10),
        ),
        drifts((0.3, 1), (5, 2)),
    ),
}
_IDENTIFIERS = grid(bandwidth=(10, 20, 30, 50, 100), sigma=(0, 3, 10))
DRIVE_GRIDS = {
    "default": _IDENTIFIERS,
    "gradient": grid(bandwidth=(10, 20, 30, 50, 100), gain=(10, 20, 30, 50, 100, 300)),
    "luenberger": crossed(_IDENTIFIERS, grid(poles=(10, 20, 30, 50))),
    "ekf": crossed(
        grid(inflation=(10, 3, 30, 1), load_drift=(0, 0.1, 1)),
        drifts((3, 1, 0.3, 0.1), (0.3, 0.1, 1, 0.03)),
    ),
}
PAPER_TUNED = {
    "gradient": {"bandwidth": 10, "gain": 30},
    "luenberger": {"poles": 5},
    "ekf": {
        "lumped": True,
        "state_spread": (2, 2, 2, 500, 1500),
        "inflation": 10,
        "theta_drift": 0.3,
        "drift_time": 2,
    },
}


def on_paper(name, settings, noise, guess):
    """One rival for the paper's plant."""
    model, settings = (paper.plant, paper.exosystem), dict(settings)
    if name == "gradient":
        return GradientObserver(*model, **settings)
    if name == "luenberger":
        return LuenbergerObserver(Observer(*model, bandwidth=3), **settings)
    return JointKalmanFilter(
        LUMPED if settings.pop("lumped") else paper.plant,
        paper.exosystem,
        theta0=np.multiply(guess, (1, 1, -1)),
        noise=settings.pop("inflation") * noise,
        **settings,
    )


def cost(observer, run):
    """The geometric mean of the state error over the record, which rewards both early and small."""
    try:
        estimate = observer.run(Record.of(run), progress=False)
    except DivergenceError:
        return np.inf
    error = state_error(run, estimate, canonical=isinstance(observer, GradientObserver))
    return float(np.exp(np.log(error.clip(min=1e-12)).mean()))


def best(build, candidates, run, guesses):
    """The settings whose worst cost over the guesses is least, and that cost."""
    winner, least = None, np.inf
    for settings in candidates:
        worst = 0
        for guess in guesses:
            worst = max(worst, cost(build(settings, NOISE, guess), run))
            if worst >= least:
                break
        else:
            winner, least = settings, worst
    return winner, least


def search():
    """Yield the record, the observer, its best settings and their cost."""
    contests = [
        (kind, lab.record(kind, NOISE, SEED), lab.build, DRIVE_GRIDS)
        for kind in ("persistent", "burst", "load step")
    ]
    contests.append(("paper", paper.simulation(noise=NOISE, seed=SEED), on_paper, PAPER_GRIDS))
    for kind, run, build, grids in contests:
        for name, candidates in grids.items():
            guesses = GUESSES if name == "ekf" else [None]
            yield kind, name, *best(partial(build, name), candidates, run, guesses)


def measure(repeats=3):
    """Return ``{observer: ms}`` on the paper's 10,001 samples: the best of `repeats` runs."""
    record = Record.of(paper.simulation())
    observers = {
        "paper": paper.observer,
        "default": Observer(paper.plant, paper.exosystem, bandwidth=3),
        "instrumental": Observer(paper.plant, paper.exosystem, bandwidth=3, instrumental=True),
        **{name: on_paper(name, tuned, NOISE, GUESSES[0]) for name, tuned in PAPER_TUNED.items()},
    }
    return {
        name: min(_milliseconds(observer, record) for _ in range(repeats))
        for name, observer in observers.items()
    }


def _milliseconds(observer, record):
    start = time.perf_counter()
    observer.run(record, progress=False)
    return 1000 * (time.perf_counter() - start)


if __name__ == "__main__":
    if sys.argv[1:] == ["search"]:
        for kind, name, settings, least in search():
            print(f"{kind:12}{name:12}{least:9.2e}  {settings}", flush=True)
    else:
        for name, ms in measure().items():
            print(f"{name:14}{ms:5.0f} ms")
