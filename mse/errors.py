"""Errors that are caused by the user's files, options or procedures."""

from collections.abc import Iterable
from difflib import get_close_matches


class _UsersError(Exception):
    def _render_traceback_(self) -> list[str]:
        """A notebook shows the message alone, since the cause is not in the lines of ours that led to it."""
        return [f"{type(self).__name__}: {self}"]


class InputError(_UsersError):
    """A file, name or option cannot be used. The message says where, why, and how to correct it."""


class SettingError(InputError):
    """A bad value for a key such as `recruitment.steepness`. The code that read the file adds the file's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class ProcedureError(_UsersError):
    """A user's procedure raised an exception. The message has the model, the year and their traceback."""


def choices(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: it suggests the nearest known name, and lists them all."""
    names = sorted(known)
    if not names:
        return "There are none to choose from."
    nearest = get_close_matches(name, names, n=1)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
