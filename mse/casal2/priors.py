"""Casal2's priors as our distributions."""

import math
from dataclasses import dataclass, replace
from typing import Any

from mse.casal2.blocks import Block


@dataclass(frozen=True)
class Prior:
    """`centre` and `spread` are a normal's or a beta's mean and SD, or a lognormal's median and log SD."""

    type: str = "uniform"
    centre: float = 0.0
    spread: float = 0.0
    ends: tuple[float, float] = (0.0, 0.0)  # Of a beta.

    @classmethod
    def of(cls, block: Block, index: int, count: int) -> "Prior":
        """The prior on one of the `count` values that an @estimate or an @additional_prior is for."""

        def positive(key: str) -> float:
            value = block.numbers(key, count)[index]
            return value if value > 1e-30 else block.refuse(f"'{key}' must be above 0.", key)

        match block.type:
            case "uniform" | "uniform_log":
                return cls("uniform" if block.type == "uniform" else "log_uniform")
            case "lognormal":
                variance = math.log1p(positive("cv") ** 2)
                return cls("lognormal", positive("mu") * math.exp(-variance / 2), math.sqrt(variance))
            case "normal_log":
                return cls("lognormal", bounded_exp(block.numbers("mu", count)[index]), positive("sigma"))
            case "normal":
                return cls("normal", positive("mu"), positive("mu") * positive("cv"))
            case "normal_by_stdev":
                return cls("normal", block.numbers("mu", count)[index], positive("sigma"))
        low, mean, high = (block.numbers(key, count)[index] for key in ("a", "mu", "b"))
        if not low < mean < high or positive("sigma") ** 2 >= (mean - low) * (high - mean):
            block.refuse("mu must lie between a and b, and sigma² be below (mu − a)(b − mu).", "mu")
        return cls("beta", mean, positive("sigma"), (low, high))

    def score(self, value: float) -> float:
        """Casal2's, for a value that our fit does not hold, so that it is a constant of the objective."""
        log = math.log(max(value, 1e-300))
        match self.type:
            case "log_uniform":
                return log
            case "lognormal":
                return log + ((log - math.log(self.centre)) / self.spread) ** 2 / 2
            case "normal":
                return ((value - self.centre) / self.spread) ** 2 / 2
            case "beta":
                (low, high), mean = self.ends, self.centre
                way, size = (mean - low) / (high - low), (mean - low) * (high - mean) / self.spread**2 - 1
                above, below = (math.log(max(each, 1e-300)) for each in (value - low, high - value))
                return (1 - size * way) * above + (1 - size * (1 - way)) * below
        return 0.0

    def times(self, factor: float) -> tuple["Prior", float]:
        """The prior on `factor` times the value, and what to add to its score to get this one's."""
        spread = self.spread * (1.0 if self.type == "lognormal" else factor)
        scaled = replace(
            self, centre=self.centre * factor, spread=spread, ends=(self.ends[0] * factor, self.ends[1] * factor)
        )
        middle = self.centre or 1.0
        return scaled, self.score(middle) - scaled.score(middle * factor)

    def settings(self, lower: float, upper: float) -> dict[str, Any]:
        """As a scenario has it, with the parameter's bounds as its ends."""
        if self.type == "beta":
            return {"type": "beta", "mean": self.centre, "sd": self.spread, "min": self.ends[0], "max": self.ends[1]}
        keys = {"normal": ("mean", "sd"), "lognormal": ("median", "log_sd")}.get(self.type, ())
        return {
            "type": self.type,
            **dict(zip(keys, (self.centre, self.spread), strict=False)),
            "min": lower,
            "max": upper,
        }


def bounded_exp(value: float) -> float:
    return math.exp(min(max(value, -60.0), 60.0))
