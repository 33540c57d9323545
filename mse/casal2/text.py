"""The lines of Casal2's files: decoded, without comments, and with their includes spliced in."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError

MAX_DEPTH = 20
MAX_INCLUDES = 1000
MAX_CHARACTERS = 20_000_000  # Of a configuration, with all that it includes.
_COMMENT = re.compile(r"#[^\n]*|/\*.*?(\*/|\Z)", re.DOTALL)
_INCLUDE = re.compile(r"!include\b\s*(.*)", re.IGNORECASE)


class Line(NamedTuple):
    file: Path
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"


def read_text(path: Path) -> str:
    """With plain line ends. Bytes that are not UTF-8 are taken as Latin-1: in practice they are in comments."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read: {error}.") from None
    encoding = "utf-8"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As PowerShell redirects a log.
        encoding = "utf-16"
    try:
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path}: this is not plain text. Save it as UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.rstrip("\x1a")) if "\r" in text else text.rstrip("\x1a")


def lines_of(path: Path) -> list[Line]:
    """Those that are not blank, of a file that has no comments."""
    lines = (Line(path, number, text.strip()) for number, text in enumerate(read_text(path).split("\n"), 1))
    return [line for line in lines if line.text]


class Splicer:
    """Reads a configuration. Includes are found from the entry file's folder, as Casal2 finds them."""

    def __init__(self, entry: Path) -> None:
        self.folder = entry.parent
        self.files: list[Path] = []
        self.problems: list[str] = []
        self._characters = 0
        self.lines = list(self._lines(entry, ()))

    def _lines(self, path: Path, within: tuple[Path, ...]) -> Iterator[Line]:
        text = read_text(path)
        self.files.append(path)
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS or len(self.files) > MAX_INCLUDES:
            raise InputError(
                f"{path}: with this file, the configuration has over {MAX_INCLUDES:,} includes or "
                f"{MAX_CHARACTERS:,} characters, which are the limits."
            )
        within = (*within, path.resolve())
        for number, written in enumerate(self._uncommented(path, text).split("\n"), 1):
            line = Line(path, number, written.strip())
            if include := _INCLUDE.fullmatch(line.text):
                yield from self._included(line, include[1].strip("\"'“”‘’ "), within)
            elif line.text:
                yield line

    def _uncommented(self, path: Path, text: str) -> str:
        def blank(comment: re.Match[str]) -> str:
            if comment[1] == "":
                number = text.count("\n", 0, comment.start()) + 1
                self.problems.append(f"{path}, line {number}: this /* is never closed by */.")
            return "\n" * comment[0].count("\n") or " "

        return _COMMENT.sub(blank, text)

    def _included(self, line: Line, name: str, within: tuple[Path, ...]) -> Iterator[Line]:
        path = _find(self.folder, name.replace("\\", "/"))
        if path is None:
            self.problems.append(f"{line}: there is no file '{name[:200]}' to include, from {self.folder.resolve()}.")
        elif path.resolve() in within:
            raise InputError(f"{line}: the includes loop, since '{name}' is already being read.")
        elif len(within) >= MAX_DEPTH:
            raise InputError(f"{line}: includes are nested more than {MAX_DEPTH} deep.")
        else:
            yield from self._lines(path, within)


def _find(folder: Path, name: str) -> Path | None:
    """Windows ignores the case of file names, so a model written there may not match it."""
    try:
        for part in Path(name).parts:
            alike = [] if (folder / part).exists() else [p for p in folder.iterdir() if p.name.lower() == part.lower()]
            folder = alike[0] if len(alike) == 1 else folder / part
        return folder if folder.is_file() else None
    except (OSError, ValueError):
        return None
