"""Users' files as text, however their editor saved them."""

import codecs
import re
import stat
from pathlib import Path

from charset_normalizer import from_bytes

from mse.errors import InputError

MEGABYTE = 1_000_000
LARGEST_FILE = 50 * MEGABYTE

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    """The content of an ordinary file of at most so many bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is a folder or a device. Name a file.")
        if status.st_size > largest:
            raise InputError(f"{path}: the file is over the limit of {largest // MEGABYTE} MB. Keep only what is used.")
        return path.read_bytes()
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None


def read_text(path: Path, largest: int = LARGEST_FILE) -> str:
    """A file's text, with plain line ends and no byte-order mark."""
    return as_text(read_bytes(path, largest), path)


def as_text(raw: bytes, path: Path) -> str:
    """The text of bytes that came from a file, which may have been compressed."""
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(raw: bytes) -> str | None:
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    if marked is None and 10 * raw.count(0) > len(raw):
        marked = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    try:
        return raw.decode(marked or "utf-8")
    except UnicodeDecodeError:
        return None if marked else _from_a_code_page(raw.removeprefix(codecs.BOM_UTF8))


def _from_a_code_page(raw: bytes) -> str:
    """Every code page agrees on digits, so a wrong guess can garble a label but never a number."""
    mixed = raw.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall(r"[^\0-\x7f]", mixed)) > 3 * stray:
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), mixed)
    # Western words have their accents one or two at a time. A longer run is a word in another script.
    if re.search(rb"[\x80-\xff]{4}", raw):
        words = b"\n".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]? ?)+", raw[:MEGABYTE]))
        if guess := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return raw.decode(guess.encoding, errors="replace")
    return raw.decode("cp1252", errors="replace")
