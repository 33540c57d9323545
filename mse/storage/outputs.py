"""How every command writes files: it lists each with its checksum, and later removes or replaces only those.

Any other file that is in the way is the user's, and is kept under another name. An input is never touched.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import NamedTuple

from pydantic import TypeAdapter

from mse.errors import InputError, warn
from mse.storage.disk import check_is_no_file, free_name, has_files, write_atomically

LIST = ".mse-files.json"
_MOST_NAMED = 5


class _Written(NamedTuple):
    name: str  # Relative to the folder, with /.
    sha256: str
    current: bool  # False for an outdated file that has not been removed yet.


_BY_PART = TypeAdapter(dict[str, list[_Written]])


class Outputs:
    """The files in `folder` that make up one `part` of its contents, such as the report, and are replaced together."""

    def __init__(self, folder: Path, part: str, inputs: Iterable[Path] = ()) -> None:
        self.folder, self._part, self._inputs = folder, part, [path for path in inputs if path.exists()]

    @property
    def listed(self) -> bool:
        """Whether this part has been written here, by a release that keeps the list."""
        return self._part in self._list()

    def check(
        self, names: Iterable[str], overwrite: bool, fix: str = "Choose another --out, or add --overwrite."
    ) -> None:
        """Refuse to write over an input, or without `overwrite` over anything."""
        check_is_no_file(self.folder)
        taken = [name for name in names if os.path.lexists(self.folder / name)]
        if inputs := [name for name in taken if self._is_input(name)]:
            raise InputError(
                f"{self.folder}: the input {', '.join(inputs)} would be replaced, and an input is never overwritten. "
                "Choose another --out."
            )
        if taken and not overwrite:
            raise InputError(f"{self.folder}: it already has {_some(taken)}. {fix}")

    def check_folder(self, overwrite: bool) -> None:
        """Refuse a folder that has files, unless it holds this part and that may be replaced."""
        check_is_no_file(self.folder)
        if has_files(self.folder) and not self.listed:
            raise InputError(f"{self.folder}: this folder has other files in it. Choose a new or empty --out.")
        if has_files(self.folder) and not overwrite:
            raise InputError(f"{self.folder}: it already holds {self._part}. Choose another --out, or add --overwrite.")

    def read(self, name: str) -> bytes | None:
        """None if the file is missing, outdated or changed. One from before the list was kept is taken as it is."""
        try:
            content = (self.folder / name).read_bytes()
        except OSError:
            return None
        written = self._list().get(self._part)
        return content if written is None or (name, _checksum(content), True) in written else None

    def write(self, files: Mapping[str, bytes], unlisted: Iterable[str] = ()) -> dict[str, Path]:
        """Make `files` the whole of this part, and return where each went: elsewhere, if a program has it open.

        `unlisted` names what an earlier release may have written, with no list. They are outdated now, but may have
        been edited, so they are kept.
        """
        self.check(files, overwrite=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        before = self._list().get(self._part)
        earlier = [entry._replace(current=False) for entry in before or ()]
        if before is None:
            earlier = [_Written(name, "", False) for name in unlisted if os.path.lexists(self.folder / name)]
        new = [_Written(name, _checksum(content), True) for name, content in files.items()]
        self._save([*earlier, *new])  # First, so that after a kill both are known to be ours.
        ours = {(entry.name, entry.sha256) for entry in earlier}
        paths, in_use = {}, set()
        kept: list[Path] = []
        try:
            for name in dict.fromkeys(entry.name for entry in earlier if entry.name not in files):
                try:
                    if not self._is_input(name) and self._make_way(name, ours, kept):
                        (self.folder / name).unlink()
                except PermissionError:
                    in_use.add(name)
                    warn(f"{self.folder / name} is out of date, but cannot be removed. Is it open in another program?")
            for name, content in files.items():
                path = paths[name] = self.folder / name
                try:
                    self._put(name, content, ours, kept)
                except PermissionError:
                    in_use.add(name)
                    paths[name] = free_name(path, "new")
                    write_atomically(paths[name], content)
                    warn(
                        f"{path} cannot be replaced. Is it open in another program? The new one is {paths[name].name}."
                    )
        finally:
            self._tell_of(kept)
        written = [entry._replace(name=paths[entry.name].relative_to(self.folder).as_posix()) for entry in new]
        self._save([*(entry for entry in dict.fromkeys(earlier) if entry.name in in_use), *written])
        return paths

    def _put(self, name: str, content: bytes, ours: set[tuple[str, str]], kept: list[Path]) -> None:
        path = self.folder / name
        if _checksum_of(path) == _checksum(content):
            return
        if not path.parent.is_dir():
            self._make_way(path.parent.name, set(), kept)
            path.parent.mkdir()
        self._make_way(name, ours, kept)
        write_atomically(path, content)

    def _make_way(self, name: str, ours: set[tuple[str, str]], kept: list[Path]) -> bool:
        """Rename whatever has this name, unless it is as we wrote it. Returns whether such a file of ours is there."""
        path = self.folder / name
        if (name, _checksum_of(path)) in ours:
            return True
        if os.path.lexists(path):
            kept.append(path.rename(free_name(path, "kept")))
        return False

    def _tell_of(self, kept: list[Path]) -> None:
        if names := sorted((path.relative_to(self.folder).as_posix() for path in kept), key=lambda name: "/" in name):
            warn(
                f"{self.folder}: files that were changed, or that are not known to be unchanged results, are kept "
                f"under new names: {_some(names)}."
            )

    def _is_input(self, name: str) -> bool:
        path = self.folder / name
        return path.exists() and any(path.samefile(source) for source in self._inputs)

    def _list(self) -> dict[str, list[_Written]]:
        """Without a list that can be read, no file counts as ours."""
        try:
            parts = _BY_PART.validate_json((self.folder / LIST).read_bytes())
        except (OSError, ValueError):
            return {}
        return {part: [entry for entry in entries if _is_inside(entry.name)] for part, entries in parts.items()}

    def _save(self, entries: list[_Written]) -> None:
        if (parts := self._list()).get(self._part) != entries:
            write_atomically(self.folder / LIST, _BY_PART.dump_json(parts | {self._part: entries}))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksum_of(path: Path) -> str | None:
    """None for a link or a folder, which we never write."""
    return _checksum(path.read_bytes()) if path.is_file() and not path.is_symlink() else None


def _is_inside(name: str) -> bool:
    path = PurePath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
