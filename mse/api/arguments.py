"""Handling of arguments that the public functions share."""

import os
from collections.abc import Iterable
from typing import Any


def listed(choice: Any) -> Any:
    """One name or function may stand for a list of one."""
    return [choice] if isinstance(choice, str | os.PathLike) or callable(choice) else choice


def several(values: Any) -> list[Any] | None:
    """One number or name may stand for a list of one, and so may any array."""
    if values is None:
        return None
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
