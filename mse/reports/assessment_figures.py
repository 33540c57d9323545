"""The figures of an assessment's page."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from mse.reports.document import Image
from mse.reports.style import GREY, INK, colour, new_figure, plot, wrap

LABELS = {
    "ssb": "SSB (t)",
    "depletion": "Depletion",
    "recruits": "Recruits (fish)",
    "biomass": "Exploitable biomass (t)",
    "exploitation_rate": "Exploitation rate",
    "biomass_over_msy": "B/BMSY",
    "rate_over_msy": "F/FMSY",
    "catch_limit": "Catch limit (t)",
    "catch": "Landed catch (t)",
    "removals": "Total removals (t)",
}
_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}")
_LABEL = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}


def _grid(titles: list[str], columns: int = 2, extra: float = 0.0) -> tuple[Figure, list[Axes]]:
    """Titled panels, each on its own scale."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(min((2.3 if rows == 1 else 1.7) * rows + extra, 8.5))
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(wrap(title, 96 // columns))
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        panel.yaxis.set_major_formatter(_NUMBERS)
    return figure, axes


def _legend(figure: Figure, handles: list, labels: list[str]) -> None:
    columns = max(1, min(len(labels), 90 // (max(map(len, labels)) + 6)))
    figure.legend(handles, [wrap(label, 40) for label in labels], loc="outside upper center", ncols=columns)


@plot
def series(panels: Mapping[str, Mapping[str, pd.DataFrame]]) -> Figure:
    """By title and label, a frame by year: a value, and optionally the ends of its interval."""
    labels = list(next(iter(panels.values())))
    figure, axes = _grid(list(panels), extra=0.15 * math.ceil(len(labels) / 4))
    for panel, lines in zip(axes, panels.values(), strict=True):
        handles = []
        for index, frame in enumerate(lines.values()):
            handles += panel.plot(frame.index, frame.iloc[:, 0], color=colour(index))
            if frame.shape[1] == 3:
                panel.fill_between(
                    frame.index, frame.iloc[:, 1], frame.iloc[:, 2], color=colour(index), alpha=0.2, lw=0
                )
        panel.set_ylim(0, 1.03 * panel.get_ylim()[1])
    if len(labels) > 1:
        _legend(figure, handles, labels)
    return figure


def band(years: pd.DataFrame, name: str) -> pd.DataFrame:
    """A column, with the ends of its interval if it has them."""
    return years.filter([name, f"{name}_lower", f"{name}_upper"])


def columns(years: pd.DataFrame, names: Iterable[str] = LABELS) -> Image:
    """A panel for each of these columns that the table has."""
    return series({LABELS[name]: {"": band(years, name)} for name in names if name in years})


@plot
def bars(tonnes: pd.Series, chosen: int, label: str, if_none: str, errors: pd.Series | None = None) -> Figure:
    """The bar at the position `chosen` stands out. `if_none` is written where there is no finite value."""
    figure, is_known = new_figure(0.8 + 0.4 * len(tonnes)), np.isfinite(tonnes)
    panel = figure.add_subplot(xlabel=label)
    colours = np.where(np.arange(len(tonnes)) == chosen, colour(0), "#C5CCD3")
    reach = None if errors is None else 2 * errors.where(np.isfinite(errors), 0)
    drawn = panel.barh(tonnes.index, tonnes.where(is_known, 0), 0.6, xerr=reach, color=colours)
    panel.bar_label(drawn, tonnes.map("{:,.0f} t".format).where(is_known, if_none), padding=4)
    panel.margins(x=0.12)
    panel.invert_yaxis()
    panel.xaxis.set_major_formatter(_NUMBERS)
    return figure


@plot
def intervals(estimates: pd.DataFrame) -> Figure:
    """A panel for each row of `value, lower, upper`."""
    figure, axes = _grid([LABELS.get(name, name) for name in estimates.index], columns=3)
    for panel, (value, lower, upper) in zip(axes, estimates.to_numpy(float), strict=True):
        panel.vlines(0, lower, upper, color=colour(0))
        panel.plot(0, value, "o", color=colour(0))
        panel.set(xticks=[], ylim=(0, 1.1 * panel.get_ylim()[1]))
    return figure


@plot
def seasons(estimates: pd.DataFrame, title: str) -> Figure:
    """The trend analysis's table, by season."""
    figure, (panel,) = _grid([title], extra=0.3)
    for shift, kind, label in ((-0.05, "cpue", "From CPUE"), (0.05, "chapman", "From tags (Chapman)")):
        biomass, sd = (estimates[f"{kind}_{part}"].astype(float) for part in ("biomass", "sd"))
        if biomass.notna().any():
            panel.errorbar(estimates.index + shift, biomass, sd.fillna(0), fmt="o-", ms=3, elinewidth=0.6, label=label)
            panel.legend()
    panel.set(xlabel="Season", ylabel="Biomass (t), ± one SD", ylim=(0, None), xticks=estimates.index)
    return figure


def _residuals(panel: Axes, years: pd.Series, residuals: pd.Series) -> None:
    panel.axhline(0, color=GREY, lw=0.6)
    panel.vlines(years, 0, residuals, color=colour(0), lw=0.8)
    panel.plot(years, residuals, "o", color=colour(0), ms=2.5)


@plot
def index_fits(fits: pd.DataFrame) -> Figure:
    sources = dict(list(fits.groupby("source", sort=False)))
    figure, axes = _grid([title for name in sources for title in (str(name), "Residuals")])
    for index, rows in enumerate(sources.values()):
        seen, panel = rows.dropna(subset="observed"), axes[2 * index]
        span = rows[rows["year"].between(seen["year"].min(), seen["year"].max())]
        panel.vlines(
            seen["year"], *(seen["observed"] * np.exp(z * seen["sd"]) for z in (-1.96, 1.96)), color=GREY, lw=0.6
        )
        panel.plot(seen["year"], seen["observed"], "o", color=INK, ms=2.5)
        panel.plot(span["year"], span["expected"], color=colour(0))
        panel.set_ylim(bottom=0)
        _residuals(axes[2 * index + 1], seen["year"], np.log(seen["observed"] / seen["expected"]))
    return figure


def yearly_means(fits: pd.DataFrame) -> pd.DataFrame:
    """The mean age or length, observed and expected. One sex's proportions add to less than 1."""
    shares = fits[["observed", "expected"]]
    return shares.mul(fits["bin"], axis=0).groupby(fits["year"]).sum() / shares.groupby(fits["year"]).sum()


@plot
def composition_fit(fits: pd.DataFrame) -> Figure:
    kind = "Length (cm)" if fits["kind"].iloc[0] == "length" else "Age"
    figure, (overall, means, bubbles) = _grid(["Mean proportion", f"Mean {kind.lower()}", "Residuals"], columns=3)
    shares = fits[["observed", "expected"]]
    for panel, frame in ((overall, shares.groupby(fits["bin"]).mean()), (means, yearly_means(fits))):
        panel.plot(frame.index, frame["observed"], "o", color=INK, ms=2.5)
        panel.plot(frame.index, frame["expected"], color=colour(0))
    overall.set_xlabel(kind)
    colours = np.where(fits["residual"] > 0, colour(0), colour(1))
    bubbles.scatter(fits["year"], fits["bin"], s=5 * fits["residual"].abs().clip(upper=6), c=colours, alpha=0.7, lw=0)
    bubbles.set_ylabel(kind)
    return figure


@plot
def tag_fit(fits: pd.DataFrame) -> Figure:
    figure, (counts, residuals) = _grid(["Recaptures", "Residuals"])
    counts.plot(fits["year"], fits["observed"], "o", color=INK, ms=2.5)
    counts.plot(fits["year"], fits["expected"], color=colour(0))
    _residuals(residuals, fits["year"], fits["residual"])
    return figure


@plot
def profile(parts: pd.DataFrame) -> Figure:
    above = parts - parts.min()
    above = above.loc[:, (above.max() > 0.01) | (above.columns == "total")]
    figure, (panel,) = _grid(["Negative log-likelihood"], extra=0.7)
    handles = [
        panel.plot(
            above.index, above[name], color=INK if name == "total" else colour(index), lw=2 if name == "total" else 1.2
        )[0]
        for index, name in enumerate(above)
    ]
    panel.axhline(1.92, color=GREY, ls=":")
    panel.set(xlabel="SSB0 (t)", ylim=(0, 10), xscale="log" if above.index[-1] > 20 * above.index[0] else "linear")
    panel.xaxis.set_major_formatter(_NUMBERS)
    panel.xaxis.set_minor_formatter(NullFormatter())
    _legend(figure, handles, list(above))
    return figure


def _path(panel: Axes, x: pd.Series, y: pd.Series) -> None:
    panel.plot(x, y, "o-", color=INK, ms=2, lw=0.8)
    for year in (x.index[0], x.index[-1]):
        panel.plot(x[year], y[year], "o", color="white", mec=INK, ms=5)
        panel.annotate(str(year), (x[year], y[year]), xytext=(5, 5), textcoords="offset points", bbox=_LABEL)


@plot
def kobe(path: pd.DataFrame, biomass: np.ndarray, rate: np.ndarray) -> Figure:
    figure = new_figure(3.8)
    panel = figure.add_subplot(xlabel="B/BMSY", ylabel="F/FMSY")
    right, top = (max(1.1 * path.iloc[:, i].max(), np.quantile(v, 0.99), 2) for i, v in enumerate((biomass, rate)))
    shades = {(True, False): "#CDE8DC", (True, True): "#FBE3B8", (False, False): "#FAF5C8", (False, True): "#F3C4AE"}
    for (large, hard), shade in shades.items():
        panel.fill_between((1, right) if large else (0, 1), *((1, top) if hard else (0, 1)), color=shade, lw=0)
        probability = np.mean(((biomass > 1) == large) & ((rate > 1) == hard))
        corner: dict = {"ha": "right" if large else "left", "va": "top" if hard else "bottom"}
        panel.text(
            0.99 if large else 0.01,
            0.98 if hard else 0.2 if large else 0.02,
            f"{probability:.1%}",
            transform=panel.transAxes,
            size=10,
            **corner,
        )
    panel.plot(
        biomass[:: max(len(biomass) // 1500, 1)], rate[:: max(len(rate) // 1500, 1)], ".", color=GREY, ms=1.5, alpha=0.5
    )
    _path(panel, path.iloc[:, 0], path.iloc[:, 1])
    panel.set(xlim=(0, right), ylim=(0, top))
    return figure


@plot
def phase(curve: pd.DataFrame, years: pd.DataFrame) -> Figure:
    figure, (panel,) = _grid(["Surplus production and removals (t)"], extra=0.6)
    panel.plot(curve["biomass"], curve["production"], color=colour(0), lw=2)
    _path(panel, years["biomass"], years["removals"])
    panel.set(xlabel="Biomass (t)", xlim=(0, None), ylim=(0, None))
    panel.xaxis.set_major_formatter(_NUMBERS)
    return figure


@plot
def densities(draws: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """By name, draws of the prior and of the posterior."""
    figure, axes = _grid(list(draws), extra=0.2)
    for panel, pair in zip(axes, draws.values(), strict=True):
        ends = np.quantile(pair[0], [0.01, 0.95]), np.quantile(pair[1], [0.001, 0.999])
        edges = np.linspace(np.min(ends), np.max(ends), 50)
        handles = [
            panel.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=shade, alpha=0.5)
            for values, shade in zip(pair, (GREY, colour(0)), strict=True)
        ]
        panel.set_yticks([])
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.xaxis.set_major_formatter(_NUMBERS)
    _legend(figure, handles, ["Prior", "Posterior"])
    return figure


@plot
def traces(draws: Mapping[str, np.ndarray]) -> Figure:
    """By name, (chain, draw)."""
    figure, axes = _grid(list(draws), columns=3 if len(draws) > 4 else 2)
    for panel, chains in zip(axes, draws.values(), strict=True):
        panel.plot(chains.T, lw=0.3, alpha=0.7)
    return figure
