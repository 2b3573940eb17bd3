"""All reading and writing of files goes through here."""

import codecs
import io
import logging
import os
import re
import secrets
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError

log = logging.getLogger("mampd_ros")

ENCODING_VARIABLE = "MAMPD_ENCODING"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


_stand_ins: ContextVar[Mapping[str, bytes] | None] = ContextVar("stand_ins", default=None)


@contextmanager
def standing_in(contents: Mapping[Path, bytes]) -> Iterator[None]:
    """On this thread, those files read as if they had been saved so."""
    token = _stand_ins.set({os.path.abspath(path): data for path, data in contents.items()})
    try:
        yield
    finally:
        _stand_ins.reset(token)


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    stand_in = (_stand_ins.get() or {}).get(os.path.abspath(path))
    try:
        with open(path, "rb") if stand_in is None else io.BytesIO(stand_in) as file:
            chunks, size = [], 0
            while size <= most and (chunk := file.read(2**20)):
                chunks.append(chunk)
                size += len(chunk)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if size > most:
        raise InputError(f"{path}: the file is over the limit of {most:,} bytes")
    return b"".join(chunks)


def read_text(path: Path, most: int = limits.FILE_BYTES) -> str:
    """A file's text with plain line ends, whatever saved it."""
    text = _decode(read_bytes(path, most), path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _unicode_in(data: bytes) -> str | None:
    """Which of its encodings, if the first bytes say so."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def encoded_like(old: bytes, text: str) -> bytes:
    """With the encoding and the line ends of a file. If that lacks a letter, it becomes UTF-8."""
    encoding = _unicode_in(old) or "utf-8"
    if old.decode(encoding, "ignore") != old.decode(encoding, "replace"):
        encoding = os.environ.get(ENCODING_VARIABLE) or "cp1252"
    if "\r\n" in old.decode(encoding, "ignore"):
        text = text.replace("\n", "\r\n")
    try:
        return text.encode(encoding)
    except UnicodeEncodeError:
        return text.encode("utf-8-sig", "replace")


def _decode(data: bytes, path: Path) -> str:
    encoding = _unicode_in(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        place = f"{path}:{data.count(10, 0, error.start) + 1}"
        if encoding:
            raise InputError(f"{place}: damaged {encoding} text") from None
    # Nothing in a file says which code page it has, so the guess is never silent.
    chosen = os.environ.get(ENCODING_VARIABLE)
    advice = f"save it as UTF-8, or name its code page in {ENCODING_VARIABLE}"
    try:
        text = data.decode(chosen or "cp1252")
    except (UnicodeDecodeError, LookupError):
        raise InputError(f"{place}: neither UTF-8 nor {chosen or 'cp1252'}; {advice}") from None
    if not chosen:
        log.warning("%s: not UTF-8, so read as Windows-1252; if that is wrong, %s", place, advice)
    return text


def beside(file: Path, name: str) -> Path:
    """A path that is written in a file: relative ones start at that file's folder."""
    path = file.parent / os.path.expanduser(name)
    return (
        path if os.path.exists(path) else file.parent / os.path.expanduser(name.replace("\\", "/"))
    )


def write_file(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash leaves the old one or the new one."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # as for a new file
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """Lists the warnings about what this thread reads, instead of logging them."""
    kept, thread = list[str](), threading.get_ident()

    def may_pass(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            kept.append(record.getMessage())
        return record.thread != thread

    log.addFilter(may_pass)
    try:
        yield kept
    finally:
        log.removeFilter(may_pass)
