"""From lines to rows of cells: comments, quotes and the delimiter."""

import csv
import re
from collections.abc import Sequence

from peobs_core.logs.cells import is_number
from peobs_core.logs.timestamps import is_timestamp

DELIMITERS = ("\t", ";", "|", ",", " ")

# Excel's #N/A, #DIV/0! and ##### are spoilt cells, not comments.
_COMMENT = re.compile(
    r'\s*"?(?!#(?:[A-Z/0]+[!?]|N/?[AVD]\b|#+[,;\t] *[-\d]))(?:#+|%+|//)', re.ASCII
)
# Between spaces, a cell keeps its quotes, its unit, and the clock time that follows its date.
_WORD = re.compile(
    r'"[^"]*"|(?:\d+[-/.]\w+[-/.]\d+ (?=\d+:))?\S+'
    r"(?:(?<=\d) [AaPp][Mm]\b|(?<![)\]]) (?:\([^)]*\)|\[[^]]*]|(?:/|in) \S+))?"
)
_NOT_JUST_WORDS = re.compile(r'["(\[/:]| in ')


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into trimmed cells. The delimiter " " stands for any run of whitespace."""
    if delimiter == " ":
        if not _NOT_JUST_WORDS.search(line):
            return line.split()
        return [word.strip('" ') for word in _WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells that trailing delimiters leave."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def holds_cells(line: str) -> bool:
    """Tell whether the line is neither a comment nor an empty row."""
    return line[:1].isdigit() or bool(line.strip(' \t\f\u00a0,;|"') and not _COMMENT.match(line))


def uncommented(line: str) -> str:
    """Take off the comment sign, and a lead-in such as "columns:"."""
    comment = _COMMENT.match(line)
    if not comment or line.startswith('"'):
        return line
    return re.sub(r"(?i)^\s*(columns|fields|units):", "", line[comment.end() :]).strip(" ")


def is_value(cell: str) -> bool:
    """Tell whether the cell looks like a number or a timestamp."""
    return is_number(cell) or is_timestamp(cell)


def find_delimiter(sample: Sequence[str]) -> str:
    """Choose the delimiter that sets three values apart on the most lines."""

    def score(delimiter: str) -> tuple[int, int]:
        rows = [split(line, delimiter) for line in sample]
        counts = [sum(map(is_value, row)) for row in rows if len(row) > 1]
        return sum(count >= 3 for count in counts), sum(count >= 2 for count in counts)

    return max(DELIMITERS, key=score)
