"""Arrays as short text, which templates/explorer/unpack.js reads back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def pack(values: ArrayLike, width: int) -> dict[str, Any]:
    """Each value is rounded to the first `width` bytes of its double: 3 keep about 4 digits, and each more adds 2.4.

    Like bytes are put together and differenced, which leaves little of sorted or repeated values to compress.
    """
    array = np.ascontiguousarray(values, dtype=np.float64)
    half = np.uint64((1 << 8 * (8 - width)) // 2)
    planes = (array.ravel().view(np.uint64) + half).astype(">u8").view(np.uint8).reshape(-1, 8).T[:width]
    squeezed = zlib.compress(np.diff(planes.ravel(), prepend=np.uint8(0)).tobytes(), 4)
    return {"packed": base64.b64encode(squeezed).decode("ascii"), "shape": array.shape, "width": width}
