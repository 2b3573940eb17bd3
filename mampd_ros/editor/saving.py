"""Writes a draft to disk.

A draft is the files as a page has opened them, with all its changes since. So what is undone after
a save comes back as it was, with its comments, its other columns and its place in the file.
"""

from pathlib import Path

from mampd_ros.editor.site_files import Contents, SiteFiles
from mampd_ros.formats.parsing.files import read_bytes, write_file
from mampd_ros.model.errors import InputError


class Saver:
    """Owns what has been written of the drafts of some files."""

    def __init__(self, opened: SiteFiles) -> None:
        self.opened, self._written = opened, Contents()

    def would_overwrite(self, draft: Contents, present: SiteFiles) -> bool:
        """Whether someone has made or changed a file that only the draft names."""
        others = (path for path in draft if path not in present.contents)
        return any(
            _on_disk(path) not in (None, self._written.get(path), self.opened.contents.get(path))
            for path in others
        )

    def save(self, draft: Contents) -> list[Path]:
        """Each file that differs is replaced in one step, the scenario last. If one cannot be, the
        others are put back."""
        paths = sorted(draft, key=lambda path: path == self.opened.path)
        old = {path: data for path in paths if (data := _on_disk(path)) != draft[path]}
        written = []
        try:
            for path in old:
                write_file(path, draft[path])
                written.append(path)
        except InputError:
            for path in written:
                _put_back(path, old[path])
            raise
        self._written |= draft
        return written


def _on_disk(path: Path) -> bytes | None:
    return read_bytes(path) if path.exists() else None


def _put_back(path: Path, data: bytes | None) -> None:
    if data is None:
        path.unlink()
    else:
        write_file(path, data)
