"""Simulated logbooks with a known truth. `python -m tests.mse.hauls.logbooks` rewrites the bundled one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

BUNDLED = Path(__file__).parents[3] / "scenarios" / "logbook"


@dataclass(frozen=True)
class Logbook:
    hauls: pd.DataFrame  # catch in tonnes, effort in thousands of hooks
    truth: pd.DataFrame  # by year: abundance (the first year's is 1), index, depredation
    n0: pd.Series  # by visit: the tonnes in its patch


def simulate(
    seed,
    *,
    years=8,
    vessels=5,
    visits=20,
    lines=10,
    noise="lognormal",
    cv=0.3,
    zeros=False,
    whale_loss=0.3,
    vessel_sd=0.2,
    q=0.0,
):
    """Each year has `visits` to fresh patches, with `lines` set at two a day.

    The stock falls by 6% a year, while the fleet moves to deeper water with better catch rates and meets more whales.
    Whales take `whale_loss` of a line's fish. `q` is the share of a patch that 1,000 hooks take.
    """
    rng = np.random.default_rng(seed)
    count = years * visits
    visit, line = np.repeat(np.arange(count), lines), np.tile(np.arange(lines), count)
    year = visit // visits
    progress = year / max(years - 1, 1)
    turn, vessel = np.divmod(visit % visits, vessels)
    start = 10 + turn * (330 // -(-visits // vessels))
    date = pd.to_datetime((2010 + year).astype(str), format="%Y") + pd.to_timedelta(24 * start + 12 * line + 6, "h")

    depth = (900 + 500 * progress + rng.normal(0, 220, count)[visit]).clip(500, 2000).round()
    abundance = 0.94 ** np.arange(years) * np.exp(np.append(0, rng.normal(0, 0.05, years - 1)))
    skill = rng.normal(0, vessel_sd, vessels)
    conditions = 0.3 * np.exp(skill[vessel] - ((depth - 1600) / 900) ** 2)
    whales = rng.random(visit.size) < 0.1 + 0.3 * progress
    landed_share = 1 - whale_loss * whales

    def probability(year):
        return expit(2 + 2 * np.log(abundance[year]) + (depth - 1100) / 500) if zeros else 1.0

    effort = rng.uniform(6, 12, visit.size).round(1)
    if noise == "gamma":
        error = rng.gamma(cv**-2, cv**2, visit.size)
    else:
        error = rng.lognormal(-np.log1p(cv**2) / 2, np.sqrt(np.log1p(cv**2)), visit.size)
    error *= rng.random(visit.size) < probability(year)
    rate = abundance[year] * conditions
    taken = (q * effort * error).clip(max=1).reshape(count, lines)
    left = np.hstack([np.ones((count, 1)), np.cumprod(1 - taken, axis=1)[:, :-1]]).ravel()

    # Each vessel has a band of latitude to itself, and its patches are far apart.
    hauls = pd.DataFrame(
        {
            "year": 2010 + year,
            "month": date.month,
            "date": date,
            "vessel": [f"Vessel {number + 1:02}" for number in vessel],
            "latitude": (-52 - 0.3 * vessel + rng.uniform(-0.04, 0.04, visit.size)).round(4),
            "longitude": (-44 + 0.8 * turn + rng.uniform(-0.06, 0.06, visit.size)).round(4),
            "depth": depth.astype(int),
            "whales": np.where(whales, "yes", "no"),
            "effort": effort,
            "catch": (rate * left * effort * error * landed_share).round(4),
            "visit": visit,
        }
    )
    hooked = rate * effort * probability(year)
    truth = pd.DataFrame(
        {
            "abundance": abundance,
            "index": [np.mean(abundance[each] * conditions * probability(each)) for each in range(years)],
            "depredation": np.bincount(year, hooked) / np.bincount(year, hooked * landed_share) - 1,
        },
        index=pd.Index(2010 + np.arange(years), name="year"),
    )
    return Logbook(hauls, truth, pd.Series(rate[::lines] / q if q else np.inf, index=range(count)))


def bundled():
    return simulate(1, years=10, vessels=4, visits=12, cv=0.35, q=0.003)


if __name__ == "__main__":
    logbook = bundled()
    hauls = logbook.hauls.drop(columns="visit").rename(columns={"catch": "catch (t)"})
    hauls.to_csv(BUNDLED / "simulated_hauls.csv", index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    logbook.truth.drop(columns="index").round(4).to_csv(BUNDLED / "simulated_truth.csv", lineterminator="\n")
