"""Checks that a reader runs on their answer to an exercise."""

import functools
import textwrap
from collections.abc import Callable

__all__ = ["checker"]

CORRECT = "Correct."
UNSOLVED = "Not solved yet: write your answer above, then run this cell again."
WRONG = "Not right yet."


def checker(test: Callable[..., object]) -> Callable[..., None]:
    """Turn a function of assertions into a check that prints its verdict.

    An answer counts as not written while it is ``...`` or raises `NotImplementedError`, so a
    notebook with unsolved exercises still runs to its end. Any other exception in the reader's
    code keeps its traceback.

    Parameters
    ----------
    test : callable
        Takes the reader's answers, functions or values, and asserts what must hold of them.
        The message of a failed assertion is shown as a hint.

    Returns
    -------
    callable
        Takes the same arguments and prints whether they are right, wrong or missing.

    Examples
    --------
    >>> @checker
    ... def check_pole(pole):
    ...     assert pole < 0, "A stable pole is negative."
    >>> check_pole(...)
    Not solved yet: write your answer above, then run this cell again.
    >>> check_pole(2.0)
    Not right yet.
        A stable pole is negative.
    >>> check_pole(-2.0)
    Correct.
    """

    @functools.wraps(test)
    def check(*answers: object, **named: object) -> None:
        if any(answer is ... for answer in (*answers, *named.values())):
            print(UNSOLVED)
            return
        try:
            test(*answers, **named)
        except NotImplementedError:
            print(UNSOLVED)
        except AssertionError as error:
            print(f"{WRONG}\n{textwrap.indent(str(error).strip(), '    ')}".rstrip())
        else:
            print(CORRECT)

    return check
