"""Finds every source file that compiled code can depend on."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

USES_DECORATORS = re.compile(r"@[\w.]*(kernel|helper|inline|view)\b|\b(kernel|by_type)\(")
# Parsing all files would slow every start. ruff bans relative imports, so these are all forms.
IMPORT = re.compile(
    r"^\s*(?:from|import) mampd_ros\.([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def kernel_sources(package: Path) -> list[Path]:
    """The files that use the kernels' decorators, and all that those import, however indirectly."""
    texts = dict(_texts_in(package))
    unread = [
        at for at, text in texts.items() if "compiling" in text and USES_DECORATORS.search(text)
    ]
    found = set(unread)
    while unread:
        for source in _imported_by(texts[unread.pop()], package):
            if source in texts and source not in found:
                found.add(source)
                unread.append(source)
    return sorted(map(Path, found))


def _texts_in(package: Path) -> Iterator[tuple[str, str]]:
    """Every start does this, and pathlib would take several times as long."""
    for folder, _, names in os.walk(package):
        for source in (f"{folder}/{name}" for name in names if name.endswith(".py")):
            with open(source, "rb") as file:
                yield source, file.read().decode()


def _imported_by(text: str, package: Path) -> Iterator[str]:
    """Files that an import may mean. Not all of them exist."""
    for module, names in IMPORT.findall(text):
        stem = f"{package}/{module.replace('.', '/')}"
        for path in (stem, *(f"{stem}/{name}" for name in re.findall(r"\w+", names))):
            yield from (f"{path}.py", f"{path}/__init__.py")
