"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ._errors import GUESSED_ENCODING, InputError, note
from ._limits import check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The five bytes that it leaves out stay apart, as they are letters in other code pages.
_WINDOWS_1252 = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)
}


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(path, None, "is not a file. Name one.")
        check_size(path)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(path, None, "no such file. Check the path.") from None
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def read_json(path: Path, decoder: Callable[[str], Any] = json.loads) -> Any:
    text, mend = read_text(path), "Mend it, or export it again."
    try:
        return decoder(text)
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON ({error.msg}). {mend}"
        raise InputError(path, f"line {error.lineno}", problem) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        problem = f"is nested too deeply, or has a number that is too long. {mend}"
        raise InputError(path, None, problem) from None


def decode(path: Path, raw: bytes) -> str:
    """Unicode in any of its forms, or else Windows-1252. Lines end in a plain newline."""
    encoding = unicode_form(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            problem = f"is not valid {encoding}. Save it again as UTF-8."
            raise InputError(path, f"byte {error.start}", problem) from None
        note(f"{path.name} {GUESSED_ENCODING}")
        text = raw.decode("latin-1").translate(_WINDOWS_1252)
    return text.lstrip("\ufeff").rstrip("\x00\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unicode_form(raw: bytes) -> str:
    """The encoding of these bytes, if they are Unicode at all."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:400].rstrip(b"\x00")
    for encoding, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_WAIT_FOR_DISK = ContextVar("wait for the disk", default=True)


@contextmanager
def without_waiting() -> Iterator[None]:
    """Files are still whole after a kill, but a power cut may leave the latest ones empty."""
    token = _WAIT_FOR_DISK.set(False)
    try:
        yield
    finally:
        _WAIT_FOR_DISK.reset(token)


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only once the writing has succeeded."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        if _WAIT_FOR_DISK.get():
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        if error.errno in _NO_ROOM:
            problem = f"{error.strerror}. Free some space, and run it again"
            raise OSError(f"{path} could not be written: {problem}.") from error
        if isinstance(error, PermissionError) and path.is_file():
            problem = f"{error.strerror}. Close it if it is open, and run this again"
            raise PermissionError(f"{path} could not be replaced: {problem}.") from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with whole(path) as partial:
        partial.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    # A file's name that is not valid in the locale's encoding may be in the text.
    write_bytes(path, text.encode("utf-8", "replace"))
