"""From a file's bytes to its text."""

import codecs
import re
from os import PathLike
from pathlib import Path

from mse.errors import InputError, warn
from mse.tables.problems import option, shown

MAX_SCENARIO_MB = 10
# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Python escapes a byte that is not UTF-8 as 0xDC00 + the byte.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# What other scripts turn into when they are read as Western European.
_GARBLED = re.compile(r"[^ -~À-ÖØ-öø-ÿŒœŠšŽž°º‘’–]|[^ -~]{3}")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path, max_mb: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file.")
        if (size := path.stat().st_size) > max_mb * 1e6:
            raise InputError(f"{path}: the file has {size / 1e6:,.0f} MB, and the limit is {max_mb} MB.")
        with path.open("rb") as file:
            data = file.read(max_mb * 10**6 + 1 if size == 0 else -1)  # A pipe has no size.
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and its folder.") from None
    except PermissionError:
        raise InputError(f"{path}: permission to read it was denied. If it is open in Excel, close it.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    if len(data) > max_mb * 1e6:
        raise InputError(f"{path}: the file is over the limit of {max_mb} MB.")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether a code page had to be assumed for it."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = encoding or marked or _unmarked_utf16(data) or "utf-8"
    assumed = False
    try:
        if encoding and marked and not codecs.lookup(encoding).name.startswith(marked):
            raise InputError(f"{path}: the file is marked as {marked}, not {encoding}. Leave the encoding out.")
        text = data.decode(name)
    except LookupError:
        raise InputError(f"{path}: there is no encoding {shown(name)}. Examples are cp1252 and cp1251.") from None
    except UnicodeError as error:
        if encoding or name != "utf-8":
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{path}, line {line}: this is not {name} text. Save the file as UTF-8.") from None
        text, assumed = data.decode("utf-8", "surrogateescape").translate(_WESTERN), True
    if len(_BINARY.findall(text[:2000])) > 3 + len(text[:2000]) // 20:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def check_code_page(where: str, text: str) -> None:
    """Refuse `text` if the code page that was assumed for it garbles it, and otherwise say what was assumed."""
    problem = f"{where}: the file is not UTF-8, and in the Western European code page this reads {shown(text)}."
    if is_garbled(text):
        raise InputError(f"{problem} Save it as UTF-8, or name its code page: {option('encoding', 'cp1251')}.")
    warn(f"{problem} If that is right, {option('encoding', 'cp1252')} says so.")


def is_garbled(text: str) -> bool:
    return bool(_GARBLED.search(text))


def read_text(path: str | PathLike[str]) -> str:
    """The text of a scenario file, whichever editor saved it."""
    text, assumed = decode(read_bytes(Path(path), MAX_SCENARIO_MB), Path(path))
    if assumed:
        for number, line in enumerate(text.split("\n"), 1):
            if not (setting := line.partition("#")[0].strip()).isascii():
                warn(
                    f"{path}, line {number}: the file is not UTF-8, and in the Western European code page "
                    f"this reads {shown(setting)}. If that is wrong, save the file as UTF-8."
                )
                break
    return text
