"""Finds every source file that compiled code can depend on."""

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
    texts = {source: source.read_text("utf-8") for source in package.rglob("*.py")}
    unread = [source for source, text in texts.items() if USES_DECORATORS.search(text)]
    found = set(unread)
    while unread:
        for source in _imported_by(texts[unread.pop()], package):
            if source in texts and source not in found:
                found.add(source)
                unread.append(source)
    return sorted(found)


def _imported_by(text: str, package: Path) -> Iterator[Path]:
    """Files that an import may mean. Not all of them exist."""
    for module, names in IMPORT.findall(text):
        stem = package.joinpath(*module.split("."))
        for path in (stem, *(stem / name for name in re.findall(r"\w+", names))):
            yield path.with_suffix(".py")
            yield path / "__init__.py"
