"""What Casal2 writes: logs, parameter files and MCMC samples."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mse.casal2.blocks import number_of
from mse.casal2.text import Line, lines_of
from mse.errors import InputError, warn

_HEADING = re.compile(r"\*(?:(?P<type>\w+)\[(?P<label>.*)\]|(?P<old_label>\S+) \((?P<old_type>\w+)\))")
_NEEDED = ("estimate_value", "parameter_transformations", "derived_quantity", "objective_function")
_ADDRESS = re.compile(r"\w+\[[^\[\]]+\]\.\w")


@dataclass(frozen=True)
class Rows:
    """Values of parameters, under Casal2's names for them."""

    header: Line
    rows: list[list[float]]

    @property
    def names(self) -> list[str]:
        return _words(self.header)


@dataclass(frozen=True)
class Report:
    type: str
    label: str
    lines: list[Line] = field(default_factory=list)

    def get(self, key: str) -> Line | None:
        """The line `key: values`, with only its values."""
        found = (line for line in self.lines if line.text.startswith(f"{key}:"))
        return next((line._replace(text=line.text[len(key) + 1 :].strip()) for line in found), None)

    def pairs(self) -> list[tuple[str, float]]:
        """Its lines that are a name and a number."""
        pairs = []
        for words in (line.text.split() for line in self.lines):
            try:
                pairs += [(words[0].rstrip(":"), number_of(words[1]))] if len(words) == 2 else []
            except ValueError:
                continue
        return pairs


class Log:
    def __init__(self, path: Path) -> None:
        self.path, self.version = path, ""
        self.reports: list[Report] = []
        report = None
        for line in lines_of(path):
            if heading := _HEADING.fullmatch(line.text):
                label = heading["label"] or heading["old_label"] or ""
                label = label[2:-2] if label.startswith("__") and label.endswith("__") else label
                self.reports.append(report := Report((heading["type"] or heading["old_type"]).lower(), label))
            elif line.text == "*end":
                report = None
            elif report:
                report.lines.append(line)
            elif line.text.startswith("Version:"):
                self.version = "".join(line.text.split()[1:2])
        if not self.reports:
            raise InputError(f"{path}: it has no reports, such as *estimate_value[...]. Is it the output of Casal2?")
        if report and report.type in _NEEDED:
            raise InputError(f"{path}: its last report, '{report.label}', has no *end, so the log has been cut short.")
        labels = [report.label for report in self.of_type("objective_function") or self.of_type("estimate_value")]
        if labels and labels.count(labels[0]) > 1:
            warn(f"{path}: it reports on {labels.count(labels[0])} sets of parameters, and the first is used.")

    def of_type(self, *types: str) -> list[Report]:
        return [report for report in self.reports if report.type in types]

    def estimates(self) -> Rows | None:
        return next((_rows(self.path, report.lines, most=1) for report in self.of_type("estimate_value")), None)

    def derived_quantity(self, label: str) -> dict[int, float]:
        """By year. One report may hold several quantities, each under `LABEL {list}`."""
        for report in self.of_type("derived_quantity"):
            starts = [index for index, line in enumerate(report.lines) if line.text.endswith("{list}")]
            parts = {
                report.lines[start].text.split()[0]: report.lines[start:end]
                for start, end in zip(starts, [*starts[1:], None], strict=False)
            }
            if lines := (parts or {report.label: report.lines}).get(label):
                pairs = Report(report.type, label, lines).pairs()
                return {int(year): value for year, value in pairs if re.fullmatch("[0-9]{1,4}", year)}
        return {}

    def objective(self) -> list[tuple[str, float]]:
        """Each term, and `total_score`."""
        return next((report.pairs() for report in self.of_type("objective_function")), [])


def numbers_on(line: Line) -> list[float]:
    try:
        return [number_of(word) for word in _words(line)]
    except ValueError as error:
        raise InputError(f"{line}: {error}.") from None


def _words(line: Line) -> list[str]:
    """R and spreadsheets add quotes, or commas."""
    return [word.strip('"') for word in line.text.replace(",", " ").split()]


def _rows(path: Path, lines: list[Line], most: int | None = None) -> Rows:
    """A row of names, and the rows of values after it."""
    start = next((index for index, line in enumerate(lines) if _ADDRESS.match(line.text.lstrip('"'))), None)
    if start is None:
        raise InputError(f"{path}: it has no row of parameters' names, such as process[Recruitment].b0.")
    found = Rows(lines[start], [])
    count = len(found.names)
    for line in lines[start + 1 :]:
        if line.text.startswith(("*", "covariance_matrix")) or len(found.rows) == most:
            break
        found.rows.append(numbers_on(line))
        if len(found.rows[-1]) != count:
            raise InputError(f"{line}: this row has {len(found.rows[-1])} values, for {count} parameters.")
    if not found.rows:
        raise InputError(f"{found.header}: no values follow these names.")
    return found


def read_parameters(path: Path) -> Rows:
    """A file of Casal2's -i or -o, or its mpd.out."""
    found = _rows(path, [line for line in lines_of(path) if not line.text.startswith("#")])
    if len(found.rows) > 1:
        warn(f"{path}: it has {len(found.rows)} rows of values, and the first is used. For draws, use --samples.")
    return found


def read_samples(samples: Path, objectives: Path | None) -> Rows:
    """The draws after the burn-in, which only `objectives` marks."""
    found = _rows(samples, lines_of(samples))
    if objectives is None:
        warn(f"{samples}: without --objectives, all {len(found.rows)} draws are kept, with any burn-in among them.")
        return found
    lines = [line for line in lines_of(objectives) if not line.text.startswith("*")]
    start = next((index for index, line in enumerate(lines) if _words(line)[:2] == ["sample", "state"]), None)
    if start is None:
        raise InputError(f"{objectives}: it has no table headed 'sample state ...'. Is it Casal2's objectives file?")
    states = ["".join(_words(line)[1:2]) for line in lines[start + 1 :]]
    if len(states) != len(found.rows):
        raise InputError(
            f"{objectives}: it has {len(states)} samples, but {samples} has {len(found.rows)}. Are they of one chain?"
        )
    if "mcmc" not in states:
        raise InputError(f"{objectives}: no sample has the state 'mcmc', so the chain never left its burn-in.")
    return Rows(found.header, [row for row, state in zip(found.rows, states, strict=True) if state == "mcmc"])
