"""All reading and writing of files goes through here."""

import codecs
import logging
import os
import re
import secrets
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


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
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


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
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
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
