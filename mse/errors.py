"""The errors that are the user's to mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, name or option that cannot be used. The message names the place, the cause and the cure."""


class SettingError(InputError):
    """A bad value under a dotted key. Whoever read the TOML file adds the file's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class ProcedureError(Exception):
    """A user's procedure raised an exception. The message has the model, the year and their traceback."""


def choices(name: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, and the full list."""
    names = sorted(known)
    if not names:
        return "There are none to choose from."
    nearest = get_close_matches(name, names, n=1)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
