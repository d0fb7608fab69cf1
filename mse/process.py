"""Settings for a process that is ours alone: the command, or a worker. A user's own Python is left as it is."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4
"""Two options of the GNU C library's `mallopt`."""


def prepare_process() -> None:
    # Imports and compiling make many objects and little garbage, and the usual search for it slows them by a tenth.
    gc.set_threshold(20_000, 10, 50)
    # Without this, Python spends half a second at exit looking for garbage among the libraries' objects.
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        # Each year's arrays would otherwise be handed back to the system, and fetched again a page at a time.
        with suppress(OSError, AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_MMAP_MAX, 0)
            set_option(_TRIM_THRESHOLD, 256 << 20)
