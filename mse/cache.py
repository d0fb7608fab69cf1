"""Where compiled code and fits are kept between runs, and the hashes that say when they are stale."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).parent


def cache_folder() -> Path:
    """MSE_CACHE if it is set, and otherwise the platform's cache folder for this user."""
    return Path(os.environ.get("MSE_CACHE") or user_cache_path("fisheries-mse", appauthor=False))


def digest(content: object) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    raw = content if isinstance(content, bytes) else json.dumps(content).encode("utf-8")
    return hashlib.sha256(raw).hexdigest()


@cache
def code_version(*subpackages: str) -> str:
    """A hash of the source code in these subpackages and in the top-level modules. Any edit changes it."""
    paths = [path for name in subpackages for path in sorted((PACKAGE / name).rglob("*.py"))]
    return digest(b"".join(path.read_bytes() for path in [*sorted(PACKAGE.glob("*.py")), *paths]))
