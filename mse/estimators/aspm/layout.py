"""Where each parameter goes: the builders that put values into the rate tables, the keys and the penalties."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np

from mse.estimators.aspm.curves import ENTRY, Entries
from mse.estimators.aspm.model import Builders
from mse.estimators.aspm.parameters import blocks_of, by_sex, candidates, is_estimated
from mse.estimators.aspm.penalties import SUM_OF_SQUARES, Penalties
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.fitting.parameters import Parameters
from operating_models.fishery import Fishery
from operating_models.population.gears import Block, Fitted, Piece
from operating_models.population.keys import Key
from operating_models.population.lengths import LengthGrid, Lengths
from operating_models.specification.curves import CURVE_PARAMETERS, FLAT, SCALE
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import central


@dataclass(frozen=True)
class _CurveEntry:
    row: int
    piece: Piece
    block: Block | None
    grid: LengthGrid
    lengths: Lengths | None = None  # None for a curve by age.
    bins: Integers | None = None


class ParameterLayout:
    """For a fit to `years` of data. `keys` has each with its row, by year, in the stack."""

    def __init__(
        self,
        aspm: AspmSettings,
        assumptions: Fishery,
        keys: Sequence[tuple[Key, Integers]],
        years: int,
        sampled: Set[str],
        catch: float,
    ) -> None:
        self.aspm, self.assumptions, self.calendar = aspm, assumptions, assumptions.timeline.years[:years].tolist()
        listed = candidates(aspm, assumptions, years, sampled, catch)
        self.parameters = Parameters([each.parameter for each in listed if is_estimated(aspm, each)])
        self._values = self.parameters.natural(self.parameters.start).tolist()
        # Of all that can differ from what is assumed.
        self.slot = dict(self.parameters.index)
        starts = {each.name: each.parameter.start for each in listed}
        self.slot |= {name: self._constant(value) for name, value in aspm.fixed.items() if name in starts}
        for name, other in aspm.same.items():
            if name in starts:
                self.slot[name] = self._slot(other, starts.get(other, starts[name]))
        strength = self._by_year("recruitment", None)
        self.year_classes = strength < len(self.parameters.all)  # (year): whether its strength is estimated
        self.strength_parameters = strength[self.year_classes]
        # The parameters that the bias ramp acts on. MCMC needs none, and a prior of the user's own is left alone.
        wanted = aspm.bias_adjustment == "ramp" and aspm.method == "mode" and "recruitment" not in aspm.priors
        ramped = [p for p in self.strength_parameters if wanted and self.parameters.all[p].name not in aspm.priors]
        self.ramped = np.array(ramped, dtype=np.int64)
        self._cvs = by_sex("length_cv", assumptions.age_structured.growth, assumptions.biology.cells.sexes)
        mortality, self._usual_mortality = self._mortality()
        hazards, standardised = assumptions.biology.hazards, self._standardised()
        per_unit = np.repeat(1 / self._usual_mortality, assumptions.biology.cells.ages, axis=1)[:, None]
        self.builders = Builders(
            unit=self.parameters.unit,
            strength=strength,
            standardised=standardised,
            share_in_mean=1 / int(standardised.sum()) if standardised.any() else 0.0,
            unreported=self._by_year("unreported_catch", self._constant(0.0)),
            unreported_fleet=list(assumptions.fleets).index(aspm.unreported_catch_fleet)
            if aspm.unreported_catch_fleet
            else 0,
            mortality=mortality,
            hazards=hazards._replace(hazard=hazards.hazard[: len(mortality)] * per_unit),
            curves=self._entries(self._curve_entries()),
        )
        self.key_entries = self._entries(self._key_entries(keys))
        self.points = max(entries.points.shape[1] for entries in (self.builders.curves, self.key_entries))
        self.penalties = self._penalties()
        self.values, self.acts_from = np.array(self._values), self._acts_from()

    def values_at(self, x: Floats, constants: Floats) -> Floats:
        """`constants` are `values`, as one fit has them."""
        return np.concatenate([self.parameters.natural(x), constants[len(x) :]])

    def strengths(self, x: Floats, constants: Floats) -> Floats:
        """From `x` (..., parameter), each year's (..., year), as `build_strengths` has them."""
        slots, standardised = self.builders.strength, self.builders.standardised
        strengths = np.empty((*x.shape[:-1], len(slots)))
        strengths[...] = constants[slots]
        strengths[..., self.year_classes] = np.exp(x[..., self.strength_parameters])
        if standardised.any():
            strengths[..., standardised] /= strengths[..., standardised].mean(axis=-1, keepdims=True)
        return strengths

    def log_mean_strength(self, x: Floats, constants: Floats) -> tuple[float, Floats]:
        """The logarithm of the mean of the standardised strengths, and its derivatives (parameter)."""
        values, slots = self.values_at(x, constants), self.builders.strength[self.builders.standardised]
        slopes = np.bincount(slots, values[slots], len(values)) / values[slots].sum()
        return float(np.log(values[slots].mean())), slopes[: len(x)]

    def fitted(self, values: Floats) -> Fitted | None:
        """What these values change of the settings that the rate tables are made from."""
        biology, mortality = self.assumptions.biology, self.builders.mortality
        fitted = Fitted(
            curves={key: values[self._slots[key]] for key in self._slots},
            mortality=(values[mortality] / self._usual_mortality)[biology.population.epoch] if len(mortality) else None,
            length_cv={
                sex: values[self.slot[name]]
                for sex, name in zip(biology.cells.sexes, self._cvs, strict=True)
                if name in self.slot
            },
        )
        return fitted if fitted.curves or fitted.length_cv or len(mortality) else None

    def _acts_from(self) -> Integers:
        """For each parameter, a year before which neither it nor any later one changes the history.

        That is while the mean of the standardised strengths is held.
        """
        first = np.zeros(len(self.parameters.all), np.int64)
        if not any(name.startswith("recruitment_") for pair in self.aspm.same.items() for name in pair):
            first[self.strength_parameters] = np.flatnonzero(self.year_classes)
        return np.minimum.accumulate(first[::-1])[::-1].copy()

    def _constant(self, value: float) -> int:
        self._values.append(float(value))
        return len(self._values) - 1

    def _slot(self, name: str, otherwise: float) -> int:
        return self.slot[name] if name in self.slot else self._constant(otherwise)

    def _by_year(self, kind: str, otherwise: int | None) -> Integers:
        """With no slot for `otherwise`, each other year has a 1 of its own."""
        names = [f"{kind}_{year}" for year in self.calendar]
        return np.array(
            [self._slot(name, 1.0) if otherwise is None else self.slot.get(name, otherwise) for name in names]
        )

    def _standardised(self) -> np.ndarray:
        """The years given move on with the data, so that new year classes join them."""
        if not self.aspm.standardise_years:
            return self.year_classes & self.aspm.standardise_strengths
        first, last = self.aspm.standardise_years
        years = np.array(self.calendar)
        return (years >= first) & (years <= last + len(years) - self.assumptions.timeline.history)

    def _mortality(self) -> tuple[Integers, Floats]:
        """The slots (epoch, sex), and the M in each that would leave the tables as they are."""
        biology, stock = self.assumptions.biology, self.assumptions.age_structured
        sexes, epoch = biology.cells.sexes, biology.population.epoch
        years = self.assumptions.timeline.years[np.unique(epoch, return_index=True)[1]]
        usual = np.column_stack([stock.mortality(sex, years)[:, -1] for sex in sexes])
        names = np.tile(np.array(by_sex("natural_mortality", stock.natural_mortality, sexes), object), (len(years), 1))
        for number, year in enumerate(years.tolist()):
            if year in self.aspm.separate_mortality_years and year in self.calendar:
                names[number], usual[number] = f"natural_mortality_{year}", usual[number, 0]
        count = len(years) * any(name in self.slot for name in names.ravel())
        slots = [self._slot(name, m) for name, m in zip(names[:count].ravel(), usual[:count].ravel(), strict=True)]
        return np.array(slots, dtype=np.int64).reshape(count, len(sexes)), usual[:count]

    def _curve_entries(self) -> list[_CurveEntry]:
        biology, entries = self.assumptions.biology, []
        self._slots: dict[str, Integers] = {}
        for key, block in blocks_of(self.assumptions).items():
            names = {slot: f"{block.name}_{kind}" for kind, slot in block.curve.parameters.items()}
            if any(name in self.slot for name in names.values()):
                self._slots[key] = np.array([self._slot(names.get(s, ""), v) for s, v in enumerate(block.values[0])])
        for number, gear in enumerate(biology.gears):
            ages = self.assumptions.age_structured.age_classes[self.assumptions.calendar.age_class(gear.step)].astype(
                np.float64
            )
            for row, piece in biology.pieces_of(number):
                if piece.block and self._varies(piece, piece.block, piece.acts_on_length):
                    sex = biology.cells.sexes[piece.sex]
                    lengths = biology.gear_tables.lengths(sex, piece.year, gear.step) if piece.grid else None
                    entries.append(
                        _CurveEntry(row, piece, piece.block, piece.grid or LengthGrid(ages, np.eye(len(ages))), lengths)
                    )
        return entries

    def _key_entries(self, keys: Sequence[tuple[Key, Integers]]) -> list[_CurveEntry]:
        return [
            _CurveEntry(
                int(rows[0]) + part.row,
                part.piece,
                block,
                part.grid,
                part.lengths,
                key.classes.bin_of(part.grid.points),
            )
            for key, rows in keys
            for part in key.pieces
            if self._varies(part.piece, block := part.piece.block if part.piece.acts_on_length else None, True)
        ]

    def _varies(self, piece: Piece, block: Block | None, has_spread: bool) -> bool:
        return bool(block and block.key in self._slots) or (has_spread and self._cvs[piece.sex] in self.slot)

    def _entries(self, listed: list[_CurveEntry]) -> Entries:
        stock, cells = self.assumptions.age_structured, self.assumptions.biology.cells
        count, points = len(listed), max((len(entry.grid.points) for entry in listed), default=0)
        entries = Entries(
            rows=np.zeros(count, ENTRY),
            slots=np.zeros((count, CURVE_PARAMETERS), np.int64),
            selects=np.zeros((count, cells.ages)),
            points=np.zeros((count, points)),
            bin=np.zeros((count, points), np.int64),
            spread=np.zeros((count, cells.ages, points * any(entry.lengths for entry in listed))),
            edges=np.zeros((count, points + 1)),
            mean=np.zeros((count, cells.ages)),
            sd_per_cv=np.zeros((count, cells.ages)),
        )
        for number, entry in enumerate(listed):
            block, grid, lengths, size = entry.block, entry.grid, entry.lengths, len(entry.grid.points)
            cv = -1 if grid.edges is None else self.slot.get(self._cvs[entry.piece.sex], -1)
            kind = block.curve.kind if block else FLAT
            entries.rows[number] = (
                entry.row,
                entry.piece.sex,
                kind,
                size,
                bool(lengths),
                cv,
                bool(lengths and lengths.as_casal),
            )
            if block and block.key in self._slots:
                entries.slots[number] = self._slots[block.key]
            else:
                known = block.values[entry.piece.year] if block else np.arange(CURVE_PARAMETERS) == SCALE
                entries.slots[number] = [self._constant(value) for value in known]
            entries.selects[number], entries.points[number, :size] = entry.piece.selects, grid.points
            if entry.bins is not None:
                entries.bin[number, :size] = entry.bins
            if lengths:
                entries.spread[number, :, :size] = grid.spread
            if lengths and cv >= 0:
                entries.edges[number, : size + 1], entries.mean[number] = grid.edges, lengths.mean
                entries.sd_per_cv[number] = (
                    lengths.mean * lengths.cv / central(stock.growth_of(cells.sexes[entry.piece.sex]).cv)
                )
        return entries

    def _penalties(self) -> Penalties:
        aspm, years, builders = self.aspm, np.array(self.calendar), self.builders
        squares, coefficients = [], []
        if average := aspm.strength_average:
            squares.append((average.multiplier, average.target, False))
            first, last = average.years or (years[0], years[-1])
            averaged = (years >= first) & (years <= last)
            coefficients.append(averaged / max(averaged.sum(), 1))
        if smoothing := aspm.strength_smoothing:
            first, last = smoothing.years or (years[0], years[-1])
            differences = np.diff(np.eye(len(years))[(years >= first) & (years <= last)], smoothing.order, axis=0)
            squares += [(smoothing.multiplier, 0.0, smoothing.in_logs)] * len(differences)
            coefficients += list(differences)
        after_standardising = np.zeros(len(self.parameters.all), dtype=bool)
        if aspm.strength_priors == "standardised":
            after_standardising[builders.strength[builders.standardised & self.year_classes]] = True
        self.parameters.take_modes_in_logs(
            after_standardising | np.isin(list(self.parameters.index), aspm.modes_in_logs)
        )
        return Penalties(
            priors=self.parameters.priors,
            after_standardising=after_standardising,
            squares=np.array(squares, SUM_OF_SQUARES),
            coefficients=np.array(coefficients).reshape(len(squares), len(years)),
        )
