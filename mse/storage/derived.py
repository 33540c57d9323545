"""What is worked out from a run's tables, and can be again: the summaries and the report."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from mse.storage.outputs import Outputs

PAGE = "report.html"
# Those that release 0.1 wrote, with no list.
_SUMMARIES = ("summary", "reference_set", "objectives", "differences", "estimation_errors", "failed_fits", "robustness")
_NUMBERED = ("figures/figure-[0-9][0-9]*.png", "tables/table-[0-9][0-9]*.csv")


def write_summaries(folder: Path, files: Mapping[str, bytes], inputs: Iterable[Path] = ()) -> None:
    Outputs(folder, "summaries", inputs).write(files, unlisted=(f"{name}.csv" for name in _SUMMARIES))


def read_summary(folder: Path, name: str) -> bytes | None:
    """None unless the file holds the current results."""
    return Outputs(folder, "summaries").read(name)


def write_report(folder: Path, files: Mapping[str, bytes], inputs: Iterable[Path] = ()) -> Path:
    """Returns the path of the page."""
    paths = Outputs(folder, "report", inputs).write(files, unlisted=_earlier_report(folder))
    return paths.get(PAGE, folder / PAGE)


def _earlier_report(folder: Path) -> list[str]:
    """Its page was written after its figures and tables, so a later one of such a name is the user's own."""
    page = folder / PAGE
    numbered = [path for pattern in _NUMBERED for path in folder.glob(pattern) if page.is_file() and path.is_file()]
    before = [path for path in numbered if path.stat().st_mtime <= page.stat().st_mtime]
    return [PAGE, "report.docx", *(path.relative_to(folder).as_posix() for path in before)]
