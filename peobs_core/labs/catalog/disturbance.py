"""The annihilating filter of Lemma 1, on a first-order plant with a sinusoidal disturbance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from scipy.ndimage import maximum_filter1d

from peobs_core import (
    Exosystem,
    Filters,
    Plant,
    Record,
    Waveform,
    extend,
    mix,
    run_filters,
    simulate,
)
from peobs_core.labs import Lab, Slider, style

_1, _2 = sp.symbols("theta1:3")
PLANT = Plant(A=[[-_1]], B=[_2], C=[1], D=[1], theta=(_1, _2))
THETA, ETA = (1.0, 2.0), np.array([-1.0, 2.0])
OMEGA_DELTA, BANDWIDTH, SIGMA = 3.0, 2.0, 0.1
DISTURBANCE = Exosystem.harmonic(OMEGA_DELTA) + Exosystem.constant()
T = np.linspace(0, 30, 1501)
PERIOD = round(2 * np.pi / OMEGA_DELTA / T[1]) + 1  # in samples
NU = np.union1d(np.geomspace(0.1, 30, 300), np.linspace(2, 4, 201))


def draw(
    axes: Sequence[Axes], assumed: float, probe: float, amplitude: float, offset: float, wait: float
) -> str:
    """Plot the filter's gain, what it leaves of the disturbance, and the error in eta."""
    run = simulate(
        PLANT,
        THETA,
        T,
        Waveform.sine(1.0, probe),
        exosystem=DISTURBANCE,
        x_delta0=(amplitude, 0.0, offset),
    )
    filters = Filters.design(1, Exosystem.harmonic(assumed), BANDWIDTH)
    signals = run_filters(filters, Record.of(run))
    rho = signals.q_bar - np.hstack([signals.w_y, signals.w_u]) @ ETA
    left = signals.target - signals.regressor @ ETA
    mixed = mix(extend(T, signals.regressor, signals.target, sigma=SIGMA, t_eps=wait))

    top, bottom = axes
    # s / (s + k1) a_delta(s) / Gamma(s)
    s = 1j * np.append(NU, [OMEGA_DELTA, probe])
    notch = np.polyval(filters.exosystem.polynomial, s) / np.polyval(filters.Gamma, s)
    gain = np.abs(s / (s + filters.k1) * notch)
    top.semilogx(NU, gain[:-2], **style.of("case5") | {"linestyle": "-"})
    dot: dict[str, Any] = {"linestyle": "none", "markersize": 8}
    top.plot(OMEGA_DELTA, gain[-2], marker="v", label="disturbance", **style.of("delta") | dot)
    top.plot(probe, gain[-1], marker="o", label="input", **style.of("u") | dot)
    top.set(xlabel="frequency (rad/s)", ylabel="filter's gain", ylim=(-0.1, 1.45))

    for mismatch, label, line in ((rho, "ρ", "case2"), (left, "ρ, filtered", "case1")):
        envelope = maximum_filter1d(np.abs(mismatch), PERIOD).clip(min=1e-12)
        bottom.semilogy(T, envelope, label=label, **style.of(line))
    error = np.abs(mixed.value - ETA).max(axis=1)
    bottom.semilogy(T, error.clip(min=1e-12), label="largest error in η", **style.of("eta"))
    bottom.set(xlabel="time (s)", ylabel="size", ylim=(1e-10, 100))

    passed = f"The filter passes {style.number(100 * gain[-2], 2)} % of the sinusoid in δ"
    if mixed.M[-1] < 1e-12:
        return f"{passed}. But Δ stays below 10⁻¹², and the estimates mean nothing."
    return (
        f"{passed}. At 30 s, Δ is {style.number(mixed.M[-1], 2)} and the largest error in η is "
        f"{'below 10⁻⁶' if error[-1] < 1e-6 else style.number(error[-1], 2)}."
    )


LAB = Lab(
    title="The annihilating filter",
    alt=(
        "Two panels: the filter's gain against frequency, with a notch; and against time, the "
        "peaks of the remainder ρ before and after the filter, with the error in η."
    ),
    layout=(1, 1),
    controls=(
        Slider(
            "assumed",
            "Assumed frequency",
            3.0,
            values=(2.0, 2.5, 2.9, 3.0, 3.1, 3.5, 4.0),
            unit="rad/s",
            help="Where the notch goes. The disturbance is really at 3 rad/s.",
        ),
        Slider(
            "probe", "Input frequency", 1.0, values=(0.3, 1.0, 2.0, 2.8, 3.0, 6.0), unit="rad/s"
        ),
        Slider("amplitude", "Amplitude of δ", 5.0, values=(0.05, 0.5, 5.0, 50.0)),
        Slider(
            "offset",
            "Offset in δ",
            0.0,
            values=(0.0, 1.0, 5.0, 20.0),
            help="A constant that the assumed exosystem knows nothing of.",
        ),
        Slider("wait", "Waiting time", 10.0, values=(0.0, 2.0, 4.0, 6.0, 10.0, 15.0), unit="s"),
    ),
    presets={
        "Wrong frequency": {"assumed": 2.9},
        "Wrong frequency, large δ": {"assumed": 2.9, "amplitude": 50.0},
        "Input in the notch": {"probe": 3.0},
        "No wait": {"wait": 0.0},
    },
    draw=draw,
)
