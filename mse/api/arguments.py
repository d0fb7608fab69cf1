"""Handling of arguments that the public functions share."""

import os
from typing import Any


def listed(choice: Any) -> Any:
    """One name or function may stand for a list of one."""
    return [choice] if isinstance(choice, str | os.PathLike) or callable(choice) else choice
