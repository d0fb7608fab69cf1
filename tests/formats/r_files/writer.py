"""Writes Python values in R's serialisation, version 3. Bytes pass through as objects that are already written."""

import struct

import numpy as np

NULL = struct.pack(">i", 254)
HEADER = b"X\n" + struct.pack(">4i", 3, 0x40202, 0x30500, 5) + b"UTF-8"
_ATTRIBUTES, _TAG = 1 << 9, 1 << 10


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def text(value):
    return integers(9, -1) if value is None else integers(9 | 1 << 15, len(value.encode())) + value.encode()


def symbol(name):
    return integers(1) + text(name)


def pairlist(members):
    return b"".join(integers(2 | _TAG) + symbol(name) + written(value) for name, value in members.items()) + NULL


def environment(members):
    """With a hash table, as R's usually have."""
    return integers(4, 0, 253) + NULL + integers(19, 2) + NULL + pairlist(members) + NULL


def s4(**slots):
    return integers(25 | _ATTRIBUTES) + pairlist(slots)


def compact(name, state, **attributes):
    """An ALTREP object."""
    about = b"".join(integers(2) + each for each in (symbol(name), symbol("base"), written(np.array([13])))) + NULL
    return integers(238) + about + state + pairlist(attributes)


def compiled_function(enclosure):
    """function() f(x), whose byte code has a constant of each sort: a call that is shared, a vector and more code."""
    call = integers(244, 0, 6) + NULL + integers(0) + symbol("f") + integers(2) + NULL + integers(0) + symbol("x")
    call += integers(0) + NULL
    instructions = written(np.array([12, 1]))
    constants = call + integers(243, 0) + integers(14) + written(1.5) + integers(21) + instructions + integers(0)
    return integers(3 | _TAG) + enclosure + NULL + integers(21, 2) + instructions + integers(4) + constants


def written(value, **attributes):
    """A dictionary is a named list, and a list of strings is a character vector."""
    if value is None or isinstance(value, bytes):
        return value or NULL
    if isinstance(value, dict):
        value, attributes = tuple(value.values()), {"names": list(value), **attributes}
    if isinstance(value, tuple):
        kind, body = 19, b"".join(map(written, value))
    elif isinstance(value, list):
        kind, body = 16, b"".join(map(text, value))
    else:
        array = np.atleast_1d(value)
        attributes |= {"dim": np.array(array.shape)} if array.ndim > 1 else {}
        kind, code = (14, ">f8") if array.dtype.kind == "f" else (13, ">i4")
        value = array.ravel(order="F")
        body = value.astype(code).tobytes()
    flags = kind | _ATTRIBUTES * bool(attributes)
    return integers(flags, len(value)) + body + (pairlist(attributes) if attributes else b"")


def rds(value):
    return HEADER + written(value)


def rdata(**objects):
    return b"RDX3\n" + HEADER + pairlist(objects)
