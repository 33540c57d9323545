"""The stock of plain.py as Casal2's files, with simulated data and their scores. scenarios/casal2 was written by it."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from tests.mse.casal2 import plain
from tests.mse.casal2.plain import CATCH, COHORTS, YEARS, Plain

CONFIG = """# An invented toothfish assessment, with simulated data.
!include "population.csl2"
!include "estimation.csl2"
!include "observations.csl2"
"""

POPULATION = """@model
start_year 2001
final_year 2024
min_age 2
max_age 30
age_plus true
base_weight_units tonnes
initialisation_phases Equilibrium
time_steps {step_names}
length_bins 30 40 50 60 70 80 90 100 110 120 130 140 150
length_plus true

@initialisation_phase Equilibrium
type derived

@categories
format sex.tag
names male,female.untagged,2016:2022
age_lengths Male TaggedMale*7 Female TaggedFemale*7

{steps}
@process Recruitment
type recruitment_beverton_holt
categories male.untagged female.untagged
proportions 0.5 0.5
b0 50000
recruitment_multipliers 1*24
steepness 0.75
ssb SSB
age 2

@process Ageing
type ageing
categories *

@process Mortality
type mortality_instantaneous
categories *
m 0.14
relative_m_by_age One
time_step_proportions {mortality_shares}
table catches
year Trawl Longline
{catches}
end_table
table method
method category selectivity u_max time_step penalty
Trawl * Trawl 0.9 {fishing} none
Longline sex=male LonglineMale 0.9 {fishing} none
Longline sex=female LonglineFemale 0.9 {fishing} none
end_table

@process TagLoss
type tag_loss
categories tag=2016:2022
tag_loss_rate 0.03
time_step_proportions {loss_shares}
selectivities One
tag_loss_type single
year 2016

@derived_quantity SSB
type biomass
time_step {spawning}
time_step_proportion 0.5
categories sex=male sex=female
selectivities MatureMale*8 MatureFemale*8

@length_weight Weight
type basic
units tonnes
a 6e-9
b 3.1

@selectivity One
type constant
c 1

@selectivity MatureMale
type logistic
a50 9
ato95 3

@selectivity MatureFemale
type logistic
a50 12
ato95 4

@selectivity Trawl
type double_normal
mu 6
sigma_l 2
sigma_r 4

@selectivity LonglineMale
type logistic
a50 10
ato95 4

@selectivity LonglineFemale
type logistic
a50 10
ato95 4
alpha 1

@selectivity Survey
type double_normal
mu 6
sigma_l 2
sigma_r 6
"""

GROWTH = """
@age_length {label}
type von_bertalanffy
linf {linf:g}
k {k:g}
t0 {t0:g}
cv_first 0.1
time_step_proportions {offsets}
length_weight Weight
"""

RELEASE = """
@process Tag{year}
type tag_by_length
years {year}
from male.untagged+female.untagged
to male.{year} female.{year}
selectivities LonglineMale LonglineFemale
initial_mortality 0.1
n 1500
table proportions
{year} {shares}
end_table
"""

ESTIMATION = """@parameter_transformation LogB0
type log
parameters process[Recruitment].b0

@estimate B0
parameter parameter_transformation[LogB0].log_parameter
type uniform
lower_bound 8
upper_bound 13

@parameter_transformation YearClasses
type simplex
parameters process[Recruitment].recruitment_multipliers{2003:2016}
sum_to_one false
prior_applies_to_restored_parameters true

@estimate YearClasses
parameter parameter_transformation[YearClasses].simplex
type lognormal
mu 1
cv 0.6
lower_bound -10
upper_bound 10

@estimate
parameter selectivity[LonglineMale].a50
type uniform
lower_bound 2
upper_bound 20

@estimate
parameter selectivity[LonglineFemale].a50
type uniform
lower_bound 2
upper_bound 20

@estimate
parameter selectivity[LonglineMale].ato95
same selectivity[LonglineFemale].ato95
type uniform
lower_bound 0.5
upper_bound 15

@estimate
parameter selectivity[LonglineFemale].alpha
type uniform
lower_bound 0.2
upper_bound 5

@estimate
parameter selectivity[Survey].mu
type normal_by_stdev
mu 5.5
sigma 2
lower_bound 2
upper_bound 12

@catchability CPUE
type nuisance
lower_bound 1e-8
upper_bound 1

@catchability Survey
type free
q 0.5

@estimate
parameter catchability[Survey].q
type lognormal
mu 0.5
cv 0.5
lower_bound 0.01
upper_bound 5

@minimiser Minimiser
type betadiff

@report Estimates
type estimate_value

@report Objective
type objective_function

@report SSB
type derived_quantity
"""

OBSERVATIONS = """# All these data are simulated.

@observation CPUE
type biomass
years 2010:2024
time_step {fishing}
categories *+
selectivities LonglineMale*8 LonglineFemale*8
catchability CPUE
likelihood lognormal
process_error 0.1
table obs
{CPUE}
end_table

@observation Survey
type abundance
years 2012 2015 2018 2021 2024
time_step {survey}
time_step_proportion 0.25
categories *+
selectivities Survey
catchability Survey
likelihood lognormal
table obs
{Survey}
end_table

@observation SurveyLengths
type proportions_at_length
years 2012 2015 2018 2021 2024
time_step {survey}
time_step_proportion 0.25
categories *+
selectivities Survey
length_bins 30 40 50 60 70 80 90 100
plus_group false
likelihood multinomial
table obs
{SurveyLengths}
end_table
table error_values
{SurveyLengths_sizes}
end_table

@ageing_error Reading
type normal
cv 0.1

@observation CatchAges
type process_removals_by_age
years 2017:2024
time_step {fishing}
mortality_process Mortality
method_of_removal Longline
categories sex=male+ sex=female+
min_age 5
max_age 20
plus_group true
ageing_error Reading
likelihood multinomial
table obs
{CatchAges}
end_table
table error_values
{CatchAges_sizes}
end_table
"""

RECAPTURES = """
@observation Tags{cohort}
type tag_recapture_by_length
years {years}
time_step {fishing}
categories *+
selectivities LonglineMale*8 LonglineFemale*8
tagged_categories male.{cohort}+female.{cohort}
tagged_selectivities LonglineMale LonglineFemale
detection 0.98
dispersion 1.5
likelihood binomial
table recaptured
{recaptured}
end_table
table scanned
{scanned}
end_table
"""

SURVEY_YEARS = range(2012, 2025, 3)


def spaced(values):
    return " ".join(f"{value:.8g}" for value in values)


def table(rows):
    return "\n".join(spaced([year, *row]) for year, row in rows.items())


def lognormal_prior(x, mu, cv):
    s = math.sqrt(math.log(1 + cv**2))
    return math.log(x) + (math.log(x / mu) / s + s / 2) ** 2 / 2


class Invented:
    """`scores` are those of Casal2's objective at the true values, by observation."""

    def __init__(self, **settings):
        self.stock, self.random, self.scores = Plain(**settings), np.random.default_rng(4), {}
        stock = self.stock
        observations = OBSERVATIONS.format(
            fishing=stock.fishing,
            survey=stock.survey,
            CPUE=self._index("CPUE", {y: 1e-4 * stock.exploitable(y) for y in YEARS[9:]}, 0.1, 0.1, is_nuisance=True),
            Survey=self._index("Survey", {y: 0.4 * stock.survey_numbers(y) for y in SURVEY_YEARS}, 0.2, 0.0),
            **self._sample("SurveyLengths", {year: stock.survey_lengths(year) for year in SURVEY_YEARS}, 100),
            **self._sample("CatchAges", {year: stock.catch_ages(year) for year in YEARS[16:]}, 200),
        )
        self.files = {
            "config.csl2": CONFIG,
            "population.csl2": self._population(),
            "estimation.csl2": ESTIMATION,
            "observations.csl2": observations + "".join(map(self._recaptures, COHORTS)),
            "true_values.txt": f"{' '.join(self.values)}\n{spaced(self.values.values())}\n",
        }

    def _population(self):
        stock, tagging = self.stock, " ".join(f"Tag{year}" for year in COHORTS)
        steps = (f"@time_step {name}\nprocesses {' '.join(each)}\n" for name, each in stock.steps.items())
        text = POPULATION.format(
            step_names=" ".join(stock.steps),
            steps="\n".join(steps).replace("Tagging", tagging),
            mortality_shares=spaced(stock.mortality_shares),
            loss_shares=spaced(stock.loss_shares),
            catches=table({year: [catch.get(year, 0) for catch in CATCH.values()] for year in YEARS[1:]}),
            fishing=stock.fishing,
            spawning=stock.spawning,
        )
        for sex, (linf, k, t0) in zip(("Male", "Female"), plain.GROWTH, strict=True):
            for label, delay in ((sex, 0), (f"Tagged{sex}", plain.TAG_DELAY)):
                text += GROWTH.format(label=label, linf=linf, k=k, t0=t0 + delay, offsets=spaced(stock.offsets))
        return text + "".join(RELEASE.format(year=year, shares=spaced(plain.RELEASED / 1500)) for year in COHORTS)

    def _index(self, label, expected, cv, process_error, is_nuisance=False):
        sd, mean = math.sqrt(math.log(1 + cv**2 + process_error**2)), np.array(list(expected.values()))
        seen = np.array([float(f"{x:.4g}") for x in mean * self.random.lognormal(-(sd**2) / 2, sd, len(mean))])
        if is_nuisance:
            mean *= math.exp((len(mean) / 2 + np.log(seen / mean).sum() / sd**2) / (len(mean) / sd**2))
        self.scores[label] = (math.log(sd) + (np.log(seen / mean) / sd + sd / 2) ** 2 / 2).sum()
        return table({year: [value, cv] for year, value in zip(expected, seen, strict=True)})

    def _sample(self, label, expected, size):
        counts = {year: self.random.multinomial(size, shares) for year, shares in expected.items()}
        self.scores[label] = sum(
            (gammaln(fish + 1) - xlogy(fish, expected[year])).sum() - gammaln(size + 1) for year, fish in counts.items()
        )
        observed = table({year: fish / size for year, fish in counts.items()})
        return {label: observed, f"{label}_sizes": table({year: [size] for year in counts})}

    def _recaptures(self, cohort):
        years = [year for year in YEARS if 1 <= year - cohort <= 3]
        scanned = {year: self.stock.catch_lengths(year).round() for year in years}
        recaptured, score = {}, 0.0
        for year, n in scanned.items():
            share = self.stock.tagged_share(cohort, year)
            m = recaptured[year] = self.random.binomial(n.astype(int), share)
            score -= (
                gammaln(n + 1) - gammaln(m + 1) - gammaln(n - m + 1) + xlogy(m, share) + (n - m) * np.log1p(-share)
            ).sum()
        self.scores[f"Tags{cohort}"] = score / 1.5
        tables = {"recaptured": table(recaptured), "scanned": table(scanned)}
        return RECAPTURES.format(cohort=cohort, years=spaced(years), fishing=self.stock.fishing, **tables)

    def _broken_stick(self):
        """For each value of the simplex but the last, what is left of 1 and its share of that."""
        left, strengths = 1.0, list(self.stock.strengths.values())
        for strength in strengths[:-1]:
            yield left, strength / len(strengths) / left
            left -= strength / len(strengths)

    @property
    def values(self):
        """As Casal2 estimates them."""
        count = len(self.stock.strengths)
        simplex = {
            f"parameter_transformation[YearClasses].simplex{{{k}}}": math.log(z / (1 - z)) + math.log(count - k)
            for k, (_, z) in enumerate(self._broken_stick(), 1)
        }
        return {
            "parameter_transformation[LogB0].log_parameter": math.log(self.stock.b0),
            **simplex,
            "selectivity[LonglineMale].a50": 8,
            "selectivity[LonglineFemale].a50": 8.5,
            "selectivity[LonglineMale].ato95": 3,
            "selectivity[LonglineFemale].alpha": 1.2,
            "selectivity[Survey].mu": 5,
            "catchability[Survey].q": 0.4,
        }

    @property
    def priors(self):
        year_classes = sum(lognormal_prior(strength, 1, 0.6) for strength in self.stock.strengths.values())
        jacobian = -sum(math.log(left * z * (1 - z)) for left, z in self._broken_stick())
        return year_classes + jacobian + lognormal_prior(0.4, 0.5, 0.5) + ((5 - 5.5) / 2) ** 2 / 2

    @property
    def log(self):
        """In the layout of Casal2's, but with the plain model's figures."""
        terms = {f"observation->{label}": score for label, score in self.scores.items()} | {"prior->all": self.priors}
        terms["total_score"] = sum(terms.values())
        objective = "\n".join(f"{name} {value:.8g}" for name, value in terms.items())
        return (
            "Version: v23.07\n\n"
            f"*estimate_value[Estimates]\nvalues {{dataframe}}\n{self.files['true_values.txt']}*end\n"
            f"*objective_function[Objective]\nvalues {{vector}}\n{objective}\n*end\n"
            f"*derived_quantity[SSB]\nSSB {{list}}\ntype: biomass\nvalues {{vector}}\n"
            f"{table({year: [ssb] for year, ssb in self.stock.ssb.items()})}\nend {{list}}\n*end\n"
        )
