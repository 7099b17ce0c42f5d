"""An estimate in words, and as a table."""

import csv
import textwrap
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, Roots
from .errors import HiddenDisturbanceWarning
from .laws import exposure

if TYPE_CHECKING:
    from .diagnosis import Diagnosis
    from .estimate import Estimate

UNSETTLED = 0.02  # of its initial error, left by an adaptive law at the end of the record
WORST_STATE_ERROR = 0.10  # of the state's size


def summary(estimate: "Estimate") -> str:
    """The verdict, theta by name, the excitation, the conditioning and the fit."""
    t, found, plant = estimate.t, estimate.diagnosis, estimate.plant
    verdict = "DO NOT TRUST IT" if found.problems else "no problem found"
    lines = [f"Estimate from {len(t)} samples over {t[-1] - t[0]:.4g} s: {verdict}"]
    rows = []
    if estimate.t_excited is None:
        rows.append(("excited", "never"))
    else:
        for (name, value), spread in zip(
            estimate.parameters.items(), found.uncertainty, strict=True
        ):
            if np.isnan(value):
                continue
            # Nothing finer than the five digits shown is claimed.
            spread = max(spread, 1e-4 * abs(value))
            rows.append((name, f"{value:.5g} ± {spread:.2g} {plant.units.get(name, '')}".rstrip()))
        rows.append(("excited", f"from t = {estimate.t_excited:.3g} s"))
        if not np.isnan(estimate.condition):
            rows.append(("conditioning", f"{estimate.condition:.2g} (1 is best)"))
        if not np.isnan(found.fit):
            rows.append(
                ("predicts y", f"fit {found.fit:.1%}; misfit beyond the noise {found.misfit:.1%}")
            )
        if np.isnan(found.y_offset) and not np.isnan(found.fit):
            rows.append(("offsets", "would pass for delta: zero the sensors"))
        if (shift := estimate.offset_shift) > 0.01:
            rows.append(
                ("offset in y", f"{found.y_offset:.2g}, which shifts a state by {shift:.0%}")
            )
        if estimate.disagreement > 1e-3:
            rows.append(
                ("states", f"{estimate.disagreement:.1%} away from those that theta implies")
            )
    width = max(len(name) for name, _ in rows)
    lines += [f"  {name:<{width}}  {text}" for name, text in rows]
    for problem in found.problems:
        lines += textwrap.wrap(str(problem), 78, initial_indent="  ! ", subsequent_indent="    ")
    return "\n".join(lines)


def why_unexcited(estimate: "Estimate") -> str:
    """The cause and the remedy, for a record that never became exciting."""
    if estimate.extension is not None and estimate.extension.start >= len(estimate.t) - 1:
        return (
            f"The record ends at {estimate.t[-1]:g} s, no later than t_eps, so there is no "
            "excitation to learn from. Lower t_eps, or record for longer."
        )
    if estimate.extension is None and np.isfinite(estimate.theta[-1]).all():
        return (
            "Too little excitation, or too poor a start: the filter has not narrowed down its "
            "guess of the parameters. Use a richer input, a better guess, or less drift."
        )
    if estimate.plant.canonical.cancels:
        return (
            "Too little excitation, and a richer input may not help: a pole of the plant cancels "
            "for every theta, so u never moves that mode. Leave it out of the model, or record it "
            "while it dies away."
        )
    advice = (
        "Too little excitation: the record does not determine the parameters, so there is no "
        "estimate. Use an input with more frequencies, larger against the noise, or a longer "
        "record; and keep the bandwidth near the frequencies of the plant and the input."
    )
    if estimate.record.u[0] and not np.ptp(estimate.record.u):
        advice += " For a step response, begin the record some samples before the step."
    return advice


def doubt_about_states(estimate: "Estimate", found: "Diagnosis", explained: bool) -> str | None:
    """Why the states may be wrong though theta is right. Skip symptoms that are `explained`."""
    left = {name: np.exp(-exposure(estimate.t, r).sum()) for name, r in estimate.rates.items()}
    if slow := [f"{name} ({share:.0%})" for name, share in left.items() if share > UNSETTLED]:
        return (
            "The states have not settled: part of the initial error remains in "
            f"{', '.join(slow)}. Record for longer, or raise the adaptation gains."
        )
    if not explained and estimate.disagreement > WORST_STATE_ERROR:
        return (
            f"The states are {estimate.disagreement:.0%} away from those that theta implies, so "
            "eta does not fit the plant's structure. Use a larger or richer input, a later t_eps, "
            "or the default options; or check the model."
        )
    if not explained and estimate.offset_shift > WORST_STATE_ERROR:
        return (
            f"y seems to carry a constant offset of {found.y_offset:.3g}. It is small, but shifts "
            f"a state by {estimate.offset_shift:.0%}: subtract it from y, or raise the bandwidth."
        )
    return None


def hidden_warning(modes: Roots, when: str) -> HiddenDisturbanceWarning:
    """The warning for modes of the exosystem that y does not show."""
    listed = ", ".join(_mode(complex(s)) for s in modes if s.imag >= 0)
    return HiddenDisturbanceWarning(
        f"{when}, a zero of the plant hides the disturbance's modes at s = {listed} from y. That "
        "part of delta, and its effect on x, cannot be estimated. Measure another output, or take "
        "those modes out of the exosystem."
    )


def _mode(s: complex) -> str:
    """A real eigenvalue, or a conjugate pair, without its rounding noise."""
    real, imag = (part if abs(part) > 1e-9 * abs(s) else 0.0 for part in (s.real, s.imag))
    return f"{real:.4g}" if not imag else f"{real:.4g} ± {imag:.4g}j" if real else f"±{imag:.4g}j"


def table(estimate: "Estimate") -> dict[str, Array]:
    """t, u, y, the states, delta, the parameters and the excitation, under unique names."""
    record, plant = estimate.record, estimate.plant
    named = [
        ("t", record.t),
        ("u", record.u),
        ("y", record.y),
        *zip(plant.state_names, estimate.x.T, strict=True),
        *[("delta", estimate.delta)] * bool(estimate.exosystem.n),
        *zip(plant.parameter_names, estimate.theta.T, strict=True),
        ("excited", estimate.excited.astype(float)),
    ]
    columns: dict[str, Array] = {}
    for name, values in named:
        while name in columns:
            name += "_hat"
        columns[name] = values
    return columns


def write_csv(columns: dict[str, Array], path: str | PathLike[str], overwrite: bool) -> None:
    """Write named columns as UTF-8 CSV, without destroying a file of another kind."""
    path = Path(path)
    if path.exists() and not overwrite:
        with path.open(encoding="utf-8", errors="replace", newline="") as old:
            header = next(csv.reader([old.readline(10_000).replace("\0", "")]), [])
        if header and header != list(columns):
            raise FileExistsError(
                f"{path} exists and is not an earlier export. Choose another name, or pass "
                "overwrite=True."
            )
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(row.tolist() for row in np.column_stack(list(columns.values())))
