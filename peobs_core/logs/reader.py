"""`read_log`: choose three columns of the table, convert them and check them."""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from peobs_core.errors import RecordError, RecordWarning
from peobs_core.logs.cells import Column, decimal_mark, numbers
from peobs_core.logs.decoding import Source, read_lines
from peobs_core.logs.labels import find, seconds_per, time_unit_in
from peobs_core.logs.layout import Layout, find_layout
from peobs_core.logs.rows import is_value, split, trimmed
from peobs_core.logs.timestamps import elapsed, is_timestamp
from peobs_core.progress import Progress

_BLOCK = 10_000
# "time in ms" or "(ms)" in a note, but not the "10 ms" of a sample period.
_UNIT_IN_NOTE = re.compile(r"(?i)(?<![\d\s])\s*(?:\b|_)(ms|[µμ]s|(?<=[(\[_])us|m\w{4}seconds)\b")


@dataclass(frozen=True, eq=False)
class Log:
    """The record that `read_log` found in a file.

    Attributes
    ----------
    t : ndarray, shape (N,)
        Time in seconds, strictly increasing.
    u, y : ndarray, shape (N,)
        Input and output, in the file's units.
    names : tuple of str
        The names of the columns of t, u and y, without units; "" where the file has none.
    units : tuple of str
        Their units as the file declares them, or "". `t` is in seconds whatever stands here.
    """

    t: NDArray[np.float64]
    u: NDArray[np.float64]
    y: NDArray[np.float64]
    names: tuple[str, ...]
    units: tuple[str, ...]


def read_log(
    path: Source,
    t: str | int | None = None,
    u: str | int | None = None,
    y: str | int | None = None,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    time_unit: str | float | None = None,
    progress: bool = True,
) -> Log:
    """Read time, input and output from a CSV, TSV or whitespace table of up to 200 MB.

    The format is found from the file. Where it can be read in two ways, the error names the
    keyword that settles it.

    Parameters
    ----------
    path : str, Path or open file
        The table, with one sample on each line.
    t, u, y : str or int, optional
        The columns, by position from 0 or by name. A name may be in any case, with or without
        its unit: "time" finds "Time (s)". A table of exactly three columns defaults to 0, 1, 2.
    delimiter : str, optional
        One character; " " means any run of whitespace. Tab, ";", "|", "," and whitespace are
        found without it, and Excel's "sep=;" line is obeyed.
    decimal : {".", ","}, optional
        The decimal mark. Needed if no cell decides between decimals and thousands, as in
        "1,234". A bare "1.234" is a decimal, except between semicolons.
    encoding : str, optional
        UTF-8, UTF-16 and marked UTF-32 are found without it. Anything else is read as cp1252,
        which can spoil names but not numbers.
    time_format : str, optional
        A `datetime.strptime` pattern for the time column, such as "%d/%m/%Y %H:%M:%S".
        Fractions of a second are read with or without ".%f".
    time_unit : str or float, optional
        The unit of numeric time: "s", "ms", "us", "ns", "min", "h", "d", or the seconds in one
        unit. It overrides the file's.
    progress : bool
        Whether to show progress once reading has taken two seconds.

    Returns
    -------
    Log
        Arrays `t` (seconds), `u` and `y` of shape (N,), and the columns' names and units.

    Raises
    ------
    RecordError
        With the line and the cause, for an ambiguous file, a missing column, a row of the wrong
        length, an empty, NaN or unreadable cell in a chosen column, or time that does not
        increase. Also for a binary file (.xlsx, .mat) or one past the size limit.

    Warns
    -----
    RecordWarning
        If the file stops partway through its last line. That line is left out. A cut inside the
        last number shows only if the column has a fixed number of decimals.

    Notes
    -----
    **Around the samples** there may be titles, a header (also behind "#", as `numpy.savetxt`
    writes it), a row of units, and a footer that is plainly no sample ("End of log", "Mean").
    Empty rows and lines that start with "#", "%" or "//" are skipped anywhere. Any line ends,
    quotes, trailing delimiters and further columns of any content are fine.

    **Numbers** may have a decimal comma, a Unicode minus, and thousands set apart by points,
    commas, spaces or apostrophes. A file has one decimal mark.

    **Numeric time** keeps its origin. It is taken as seconds unless the row of units or the
    header ("t (ms)", "t [ms]", "t/ms", "t_ms", "millis") declares a unit, which is converted.

    **Timestamps** become seconds from the first sample, to the nanosecond. They may be ISO 8601
    with or without a zone; clock times, 12- or 24-hour, which may cross midnight; minutes and
    seconds as in "59:58.5"; or a date and a clock time. Day-first and month-first dates are read
    if only one order fits the file, or if both give the same result.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("Time [ms];Voltage [V];Speed\\n0;1,5;0\\n20;1,5;0,25\\n")
    >>> log = read_log(file, t="time", u="voltage", y="speed")
    >>> log.t, log.y
    (array([0.  , 0.02]), array([0.  , 0.25]))
    >>> log.names, log.units
    (('Time', 'Voltage', 'Speed'), ('ms', 'V', ''))
    """
    if decimal not in (None, ".", ","):
        raise RecordError(f"decimal= must be '.' or ',', not {decimal!r}.")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise RecordError(f"delimiter= must be one character, such as ';', not {delimiter!r}.")
    origin = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the log")
    name = os.path.basename(str(origin))
    wanted = {"t": t, "u": u, "y": y}
    try:
        lines, guessed = read_lines(path, encoding)
        layout = find_layout(lines, [w for w in wanted.values() if isinstance(w, str)], delimiter)
        chosen = _choose(wanted, layout, lines, guessed)
        samples = layout.samples
        if _is_cut_short(lines, layout):
            *samples, cut = samples
            message = f"{name}: the last line, {cut}, is cut short ({lines[-1]!r}) and is left out."
            warnings.warn(message, RecordWarning, stacklevel=2)

        with Progress(f"Reading {name}", total=2 * len(samples), enabled=progress) as bar:
            time, *signals = _columns(lines, samples, layout, chosen, bar.advance)
            stamped = bool(time_format) or any(map(is_timestamp, time.cells[:2]))
            mark = decimal or decimal_mark(signals + [time] * (not stamped), layout.delimiter)
            inputs, outputs = (numbers(c, mark, certain=bool(decimal)) for c in signals)
            if stamped:
                seconds = elapsed(time, time_format, bar.advance)
            else:
                seconds = numbers(time, mark, certain=bool(decimal))
                numerator, denominator = _time_scale(time_unit, chosen[0], layout, lines)
                seconds = seconds * numerator / denominator
        _check_increasing(seconds, time)
    except RecordError as error:
        raise RecordError(f"{name}: {error}") from error.__cause__

    names = tuple(layout.labels[i].name for i in chosen)
    units = [layout.labels[i].unit or layout.units[i] for i in chosen]
    units[0] = units[0] or time_unit_in(layout.labels[chosen[0]])
    return Log(seconds, inputs, outputs, names, tuple(units))


def _choose(
    wanted: dict[str, str | int | None], layout: Layout, lines: list[str], guessed: bool
) -> list[int]:
    """Turn t=, u= and y= into positions."""
    count = len(layout.labels)
    if layout.header:
        listing = ", ".join(repr(label.text) for label in layout.labels)
        found = f"The header on line {layout.header} has {listing}."
        if guessed and not listing.isascii():
            found += " If these look wrong, pass the file's encoding=, such as 'cp1251'."
    else:
        first = layout.samples[0]
        found = (
            f"Line {first}, {lines[first - 1][:80]!r}, splits into {count} columns at "
            f"{layout.delimiter!r} (see delimiter=), and no header above it has as many."
        )
    if count < 3:
        raise RecordError(f"time, input and output need three columns. {found}")

    chosen = []
    for default, (role, column) in enumerate(wanted.items()):
        if column is None:
            matches, problem = [default] * (count == 3), f"{role}= is needed with {count} columns"
        elif isinstance(column, str):
            matches = find(column, layout.labels)
            problem = f"{role}={column!r} names {len(matches) or 'no'} columns"
        else:
            valid = isinstance(column, Integral) and 0 <= column < count
            matches, problem = [column] * valid, f"{role}={column!r} is not a column"
        if len(matches) != 1:
            raise RecordError(f"{problem}. {found} Give a name, or a position 0 to {count - 1}.")
        chosen += matches
    if len(set(chosen)) < 3:
        raise RecordError(f"t=, u= and y= must be different columns, not {chosen}. {found}")
    return chosen


def _is_cut_short(lines: list[str], layout: Layout) -> bool:
    """Tell whether writing stopped partway through the last line."""
    if layout.samples[-1] != len(lines) or len(layout.samples) < 2:
        return False
    *earlier, last = (split(lines[n - 1], layout.delimiter) for n in layout.samples[-100:])
    width = layout.widths.start
    if len(trimmed(last)) < width:
        return len(last) <= width
    cells = [row[width - 1] for row in earlier if len(row) >= width]
    if len(last) > width or not all(map(is_value, cells)):
        return False
    if re.fullmatch(r"[-+]|.*\d[eE][-+]?", last[-1]):
        return True
    # Trailing zeros or exponents show a fixed format, in which no number has fewer digits.
    *digits, final = (len(re.sub(r"^[^.,]*", "", cell)) for cell in [*cells, last[-1]])
    fixed = len(set(digits)) == 1 and any(re.search(r"[.,]\d+(0$|[eE])", cell) for cell in cells)
    return fixed and final < digits[0] and is_value(last[-1].rstrip(","))


def _columns(
    lines: list[str],
    samples: list[int],
    layout: Layout,
    chosen: list[int],
    advance: Callable[[int], None],
) -> list[Column]:
    """Split every sample, and keep the chosen cells."""
    columns = [
        Column(repr(layout.labels[i].text) if layout.labels[i].text else str(i), [], samples)
        for i in chosen
    ]
    t, u, y = (column.cells for column in columns)
    i, j, k = chosen
    fewest, most = max(layout.widths.start, i + 1, j + 1, k + 1), len(layout.labels)
    for start in range(0, len(samples), _BLOCK):
        block = samples[start : start + _BLOCK]
        for n in block:
            cells = split(lines[n - 1], layout.delimiter)
            if len(cells) < fewest or any(cells[most:]):
                raise RecordError(
                    f"line {n}: {lines[n - 1][:80]!r} has too "
                    f"{'few' if len(cells) < fewest else 'many'} cells: {len(cells)}, not {most}. "
                    "Correct it, start it with # to leave it out, or pass the right delimiter=."
                )
            t.append(cells[i])
            u.append(cells[j])
            y.append(cells[k])
        advance(len(block))
    return columns


def _time_scale(
    time_unit: str | float | None, column: int, layout: Layout, lines: list[str]
) -> tuple[float, float]:
    """Return the seconds in one unit of the time column, as a numerator and a denominator."""
    if time_unit is not None:
        return seconds_per(time_unit, "time_unit=")
    where = f"line {layout.header}: "
    declared = [
        unit for unit in (time_unit_in(layout.labels[column]), layout.units[column]) if unit
    ]
    scales = {seconds_per(unit, where) for unit in declared}
    if len(scales) > 1:
        raise RecordError(f"{where}time is in {' and in '.join(declared)}. Pass time_unit=.")
    if scales:
        return scales.pop()
    for n, note in enumerate(lines[: layout.samples[0] - 1], 1):
        if n != layout.header and (unit := _UNIT_IN_NOTE.search(note)):
            raise RecordError(
                f"line {n}: {note[:80]!r} mentions {unit[1]}, but the time column has no unit. "
                "Pass time_unit=, such as 's' or 'ms'."
            )
    return 1, 1


def _check_increasing(seconds: NDArray[np.float64], time: Column) -> None:
    for row in np.flatnonzero(np.diff(seconds) <= 0)[:1]:
        if seconds[row + 1] == seconds[row]:
            remedy = "Remove the repeated row, or log time with more digits."
        else:
            remedy = "Check that t= is the time column, and that the file holds one run, in order."
        raise time.error(
            row + 1,
            f"follows {time.cells[row]!r} on line {time.lines[row]}, but time must increase. "
            + remedy,
        )
