"""The controls of a lab. Each is a finite list of stops, so that every front end agrees."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape

from peobs_core.errors import DesignError
from peobs_core.labs.style import number

Value = float | str

_MOST_STOPS = 1000


def typeset(text: str) -> str:
    """Write text as HTML, with a subscript where an underscore follows a single letter.

    Examples
    --------
    >>> typeset("T_I < x_δ0, in read_log")
    'T<sub>I</sub> &lt; x<sub>δ0</sub>, in read_log'
    """
    return re.sub(r"\b(\w)_([^\W_]{1,2})\b", r"\1<sub>\2</sub>", escape(text))


@dataclass(frozen=True)
class Slider:
    """A number to vary: give `low` and `high` with `step` or `log`, or else list `values`.

    Parameters
    ----------
    name : str
        The keyword under which the lab's ``draw`` gets the value.
    label : str
        What the reader sees, in plain Unicode. ``T_I`` is shown with a subscript.
    default : float
        The value at the start, and after a reset.
    low, high, step : float, optional
        The ends and the spacing. Integers give integers.
    log : bool
        Stop at round numbers that are about evenly spaced in the logarithm.
    values : sequence of float, optional
        The stops themselves.
    unit, group, help : str
        The unit, the heading to list the slider under, and a short line of explanation.
    frames : int
        About how many stops the rendered book computes in advance.

    Examples
    --------
    >>> Slider("gain", "Gain", 1.0, low=0.5, high=2.0, step=0.5).stops
    (0.5, 1.0, 1.5, 2.0)
    >>> Slider("rate", "Rate", 1.0, low=0.5, high=2.0, log=True).stops
    (0.5, 0.6, 0.8, 1.0, 1.2, 1.5, 2.0)
    """

    name: str
    label: str
    default: float
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    step: float | None = None
    log: bool = False
    values: Sequence[float] = ()
    unit: str = ""
    group: str = ""
    help: str = ""
    frames: int = 7

    def __post_init__(self) -> None:
        if not self.allows(self.default):
            raise DesignError(
                f"The default of {self.name!r}, {self.default}, is outside its range. "
                f"Choose one from {self.stops[0]} to {self.stops[-1]}."
            )

    @property
    def stops(self) -> tuple[float, ...]:
        """The values that the slider can rest on, in increasing order."""
        low, high, step = self.low, self.high, self.step
        if len(self.values) > 1 and (low, high, step) == (None, None, None):
            return tuple(sorted(set(self.values)))
        if low is not None and high is not None and low < high and not len(self.values):
            if self.log and step is None and low > 0:
                return _between(low, high, _round_numbers(low, high))
            if not self.log and step is not None and step >= (high - low) / _MOST_STOPS:
                count = math.ceil((high - low) / step)
                digits = 9 - math.floor(math.log10(step))
                # Adding 0 turns a rounded -0.0 into 0.0.
                steps = [round(low + k * step, digits) + 0 for k in range(count)]
                return _between(low, high, steps)
        raise DesignError(
            f"The slider {self.name!r} has no usable range. Give low < high with a step (at most "
            f"{_MOST_STOPS} of them), or 0 < low < high with log=True, or two or more values."
        )

    def allows(self, value: Value) -> bool:
        """Tell whether `value` lies between the slider's ends."""
        return not isinstance(value, str) and self.stops[0] <= value <= self.stops[-1]

    def text(self, value: Value) -> str:
        """Write `value` with its unit."""
        return f"{number(float(value), digits=6)} {self.unit}".strip()


@dataclass(frozen=True)
class Choice:
    """One of a few named options; the first is the default. The rest is as for `Slider`.

    Examples
    --------
    >>> Choice("signal", "Input", ("step", "sine")).default
    'step'
    """

    name: str
    label: str
    options: Sequence[str]
    _: KW_ONLY
    group: str = ""
    help: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.options, str) or len(set(self.options)) < max(len(self.options), 2):
            raise DesignError(f"The choice {self.name!r} needs two or more different options.")

    @property
    def default(self) -> str:
        """The option chosen at the start."""
        return self.options[0]

    def allows(self, value: Value) -> bool:
        """Tell whether `value` is one of the options."""
        return value in self.options

    def text(self, value: Value) -> str:
        """Write `value` as the reader sees it."""
        return str(value)


Control = Slider | Choice


def _between(low: float, high: float, candidates: Sequence[float]) -> tuple[float, ...]:
    return (low, *(value for value in candidates if low < value < high), high)


def _round_numbers(low: float, high: float) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    mantissas = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if len(decades) <= 6 else (1, 2, 5)
    return [float(f"{mantissa}e{decade}") for decade in decades for mantissa in mantissas]
