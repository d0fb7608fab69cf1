"""Arrays as short text, which templates/explorer/unpack.js reads back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def pack(values: ArrayLike, width: int) -> dict[str, Any]:
    """Round each value to the first `width` of its 8 bytes, and compress. Three bytes keep about four digits.

    The bytes are grouped by their position and differenced, which makes sorted or repeated values compress well.
    """
    array = np.ascontiguousarray(values, dtype=np.float64)
    half = np.uint64((1 << 8 * (8 - width)) // 2)
    planes = (array.ravel().view(np.uint64) + half).astype(">u8").view(np.uint8).reshape(-1, 8).T[:width]
    squeezed = zlib.compress(np.diff(planes.ravel(), prepend=np.uint8(0)).tobytes(), 4)
    return {"packed": base64.b64encode(squeezed).decode("ascii"), "shape": array.shape, "width": width}
