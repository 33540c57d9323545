"""What makes a result at home in a notebook: its display, and `plot()`. Matplotlib is imported only to draw."""

import html
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mse.errors import InputError, listing
from mse.reports.document import Cell, Image, Paragraph, Ref, ReportTable, parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Images = dict[str, Callable[[], Image]]  # Functions, because some figures need a model to be fitted again.
Parts = Sequence[str | pd.DataFrame]
MOST_ROWS = 60


class Displayed:
    """A result that gives its words and tables as `_parts`, and its figures as `_images`."""

    _source: Any = None

    def _parts(self) -> Parts:
        raise NotImplementedError

    def _images(self) -> Images:
        raise NotImplementedError

    def _drawn_from(self, source: Any) -> Self:
        """Keep what the figures need. It is not a field, so that `dataclasses.asdict` gives the results alone."""
        object.__setattr__(self, "_source", source)
        return self

    @property
    def figures(self) -> tuple[str, ...]:
        """The names that `plot` takes."""
        return tuple(self._images())

    def plot(self, figure: str | None = None) -> "Figure":
        """One of the `figures`, by default the first, as a Matplotlib figure to show, change or save."""
        return chosen(self._images(), figure)

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def chosen(images: Images, name: str | None) -> "Figure":
    if not images:
        raise InputError("This result has nothing to plot.")
    names = {_loosely(each): each for each in images} | {each: each for each in images}
    found = next(iter(images)) if name is None else names.get(str(name)) or names.get(_loosely(str(name)))
    if not found:
        raise InputError(f"There is no figure {name!r} here. The figures are {listing(map(repr, images))}.")
    return images[found]().figure()


def _loosely(name: str) -> str:
    return name.lower().replace("_", " ").replace("-", " ")


def as_part(block: Paragraph | ReportTable) -> str | pd.DataFrame:
    if isinstance(block, Paragraph):
        return "".join(getattr(part, "text", str(part)) for part in parts(block.text) if not isinstance(part, Ref))
    header, *rows = ([*map(Cell.printed, row)] for row in block.cells())
    return pd.DataFrame(rows, columns=header)


def as_html(shown: Parts) -> str:
    """Empty tables are left out."""
    return "".join(
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else part.to_html(
            index=not isinstance(part.index, pd.RangeIndex) or part.index.name is not None,
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}",
            na_rep="–",
            max_rows=MOST_ROWS,
            border=0,
        )
        for part in shown
        if isinstance(part, str) or not part.empty
    )
