"""Invented inputs, and the answers of CCAMLR's Trend_Analysis script (70f5003) and BERT (4a0fb78) to them.

The last season of data is 2025. Estimates are {season: (biomass, SD)}, and Chapman's also have their recaptures.
"""

from math import nan
from typing import NamedTuple


class Case(NamedTuple):
    name: str
    last_limit: float
    cpue: dict
    chapman: dict
    slopes: tuple
    declining: bool
    adequate_recaptures: bool
    limit: float


CASES = [
    Case(
        "both declining",
        150,
        {2021: (4200, 630), 2022: (4000, 600), 2023: (4100, 615), 2024: (3500, 525), 2025: (3300, 495)},
        {
            2021: (5200, 1560, 6),
            2022: (4700, 1410, 8),
            2023: (4900, 1470, 5),
            2024: (4300, 1290, 9),
            2025: (4100, 1230, 7),
        },
        (-0.93, -0.93),
        True,
        True,
        120,
    ),
    Case(
        "both increasing, adequate recaptures, inside the cap",
        150,
        {2021: (3000, 450), 2022: (3300, 495), 2023: (3100, 465), 2024: (3600, 540), 2025: (3900, 585)},
        {
            2021: (3200, 960, 4),
            2022: (3500, 1050, 5),
            2023: (3400, 1020, 2),
            2024: (3900, 1170, 3),
            2025: (4130, 1239, 6),
        },
        (0.88, 0.93),
        False,
        True,
        165,
    ),
    Case(
        "both increasing, adequate recaptures, lower cap binds",
        250,
        {2021: (3000, 450), 2022: (3300, 495), 2023: (3100, 465), 2024: (3600, 540), 2025: (3900, 585)},
        {
            2021: (3200, 960, 4),
            2022: (3500, 1050, 5),
            2023: (3400, 1020, 6),
            2024: (3900, 1170, 7),
            2025: (4130, 1239, 8),
        },
        (0.88, 0.93),
        False,
        True,
        200,
    ),
    Case(
        "no tags, CPUE falling",
        140,
        {2021: (4200, 630), 2022: (4000, 600), 2023: (4100, 615), 2024: (3500, 525), 2025: (3300, 495)},
        {},
        (-0.93, nan),
        False,
        False,
        112,
    ),
    Case("first season of data: no cap", 23, {2025: (2100, 315)}, {}, (nan, nan), False, False, 84),
    Case(
        "not fished in the latest season",
        112,
        {2021: (3000, 450), 2022: (3300, 495), 2023: (3100, 465)},
        {},
        (0.36, nan),
        False,
        False,
        112,
    ),
    Case(
        "both stable, inadequate recaptures, slightly negative CPUE slope",
        150,
        {2021: (4000, 500), 2022: (4300, 500), 2023: (3700, 500), 2024: (4300, 500), 2025: (3970, 500)},
        {
            2021: (5000, 1500, 1),
            2022: (5600, 1500, 2),
            2023: (4500, 1500, 2),
            2024: (5600, 1500, 1),
            2025: (5030, 1500, 2),
        },
        (-0.04, 0.02),
        False,
        False,
        120,
    ),
    Case(
        "no tags, CPUE falls 0.1 percent in total: standardised slope is -1",
        160,
        {2021: (4004, 600.6), 2022: (4003, 600.45), 2023: (4002, 600.3), 2024: (4001, 600.15), 2025: (4000, 600)},
        {},
        (-1, nan),
        False,
        False,
        128,
    ),
    Case(
        "weights reverse the sign of the slope",
        150,
        {2021: (3000, 2000), 2022: (4200, 100), 2023: (4000, 100), 2024: (3800, 100), 2025: (4500, 2000)},
        {},
        (-0.96, nan),
        False,
        False,
        120,
    ),
    # The script gives no answer on this edge. As stable, it is 4% of 5,030 t, capped at 1.2 × 150 t.
    Case(
        "edge: CPUE slope rounds to exactly 0.10, Chapman stable: unclassified",
        150,
        {2021: (4000, 500), 2022: (4300, 500), 2023: (3700, 500), 2024: (4300, 500), 2025: (4080, 500)},
        {
            2021: (5000, 1500, 5),
            2022: (5600, 1500, 5),
            2023: (4500, 1500, 5),
            2024: (5600, 1500, 5),
            2025: (5030, 1500, 5),
        },
        (0.1, 0.02),
        False,
        True,
        180,
    ),
    Case(
        "edge: resumed fishing in the latest season after a gap of five",
        100,
        {2019: (3000, 450), 2025: (6000, 900)},
        {},
        (nan, nan),
        False,
        False,
        240,
    ),
]
