"""The opening page of a run's report: the answer in plain words, computed from the results."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from mse.errors import listing
from mse.performance.display import show
from mse.performance.objectives import Verdict, misses
from mse.performance.statistics import METRICS
from mse.reports.comparison import headline_table
from mse.reports.document import Block, Bullets, Heading, Paragraph, Ref, Strong, Text
from mse.reports.findings import STATUS, Findings
from mse.reports.glance import at_a_glance
from mse.reports.wording import count, lower_first, requirement, tolerance, upper_first, verb

# Lists are cut short, so that the summary stays about a page. The scorecard has the rest.
MOST_NAMES = 4
MOST_BREAKS = 3


def opening(found: Findings) -> list[Block]:
    if not found.procedures:
        return [
            Heading("Summary"),
            Paragraph("No procedure finished, so there are no results.", "finding"),
            *_faults(found),
        ]
    return [
        Heading("Summary"),
        Paragraph(_answer(found), "finding"),
        at_a_glance(found),
        Heading("What was tested", 2),
        Paragraph(_tested(found)),
        Heading("Which procedures meet the objectives", 2),
        Paragraph(_objectives(found) + _on_target(found) + _close_calls(found)),
        headline_table(found),
        Heading("At what cost in catch", 2),
        Paragraph(_cost(found)),
        Heading("What breaks them", 2),
        *_breaks(found),
        *_faults(found),
    ]


def _answer(found: Findings) -> Text:
    passing, total = found.passing, len(found.procedures)
    if not passing:
        if all(found.verdict(name) is Verdict.UNKNOWN for name in found.procedures):
            return [
                Strong("The objectives cannot be judged,"),
                " because one of their statistics has no value in this run.",
            ]
        close = [name for name in found.by_catch if found.verdict(name) is Verdict.NARROWLY_MISSED]
        doubt = f" For {found.listing(close, MOST_NAMES)}, the miss is within Monte Carlo error." if close else ""
        return [Strong(f"No procedure tested meets the objectives {found.on_basis}."), doubt]

    best = passing[0]
    who = f"{len(passing)} of the {total} procedures" if total > 1 else "The one procedure tested"
    if 1 < total == len(passing):
        who = "Both procedures" if total == 2 else f"All {total} procedures"
    catch = f"{found.text(best, 'mean_catch')} a year"
    rest = (
        f" Of these, {found.called[best]} gives the most catch, {catch}"
        if len(passing) > 1
        else f" It is {found.called[best]}, with a catch of {catch}"
    )
    narrow = found.verdict(best).within_error
    rest += ", but it meets them only within Monte Carlo error." if narrow else "."
    if on_target := [name for name in passing if found.verdict(name).on_target]:
        rest += f" This counts {found.listing(on_target, MOST_NAMES)}, which {verb(on_target, 'is', 'are')} on target."
    lead = [
        Strong(f"{who} {verb(passing, 'meets', 'meet')} the objectives {found.on_basis}."),
        rest,
        *_downside(found, best),
    ]
    rest = ""
    if narrow and (clear := [name for name in passing if not found.verdict(name).within_error]):
        rest += (
            f" The most catch with a clear pass is {found.text(clear[0], 'mean_catch')}, from {found.called[clear[0]]}."
        )
    if len(found.models) > 1:
        robust = [name for name in passing if all(found.verdict(name, model).passes for model in found.models)]
        if robust:
            rest += f" The objectives are met in every operating model by {found.listing(robust, MOST_NAMES)}"
            verdicts = [found.verdict(name, model) for name in robust for model in found.models]
            caveats = {
                "on target": any(verdict.on_target for verdict in verdicts),
                "within Monte Carlo error": any(verdict.within_error for verdict in verdicts),
            }
            caveat = " or ".join(words for words, applies in caveats.items() if applies)
            rest += f", in places only {caveat}." if caveat else "."
        else:
            rest += " No procedure meets them in every operating model."
    return [*lead, rest]


def _downside(found: Findings, best: str) -> list[str | Strong]:
    """What the procedure with the most catch does to the stock when things go wrong."""
    missed = sum(found.verdict(best, model).missed for model in found.models)
    if not missed:
        return []
    model, rivals = found.hardest(best), [name for name in found.passing if name != best]
    status, se = found.estimate(best, STATUS, model)
    lead = f"It misses the objectives in {missed:,} of the {len(found.models):,} operating models."
    text = (
        f" In {found.model_called[model]} it leaves the stock at {found.text(best, STATUS, model)} of its unfished "
        "level"
    )
    if rivals:
        safest = max(rivals, key=lambda name: found.value(name, STATUS, model))
        other, other_se = found.estimate(safest, STATUS, model)
        if other - status > 2 * math.hypot(np.nan_to_num(se), np.nan_to_num(other_se)):
            text += f", against {found.text(safest, STATUS, model)} with {found.called[safest]}"
            if all(status < found.value(name, STATUS, found.hardest(name)) for name in rivals):
                lead = f"Yet of {'the two' if len(rivals) == 1 else 'these'} it does worst when things go wrong."
        elif status > other:
            text += ", which none of the others betters"
    return [" ", Strong(lead), f"{text}."]


def _tested(found: Findings) -> str:
    run, years = found.run, found.results.years
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
    text = (
        f"A procedure is a way of setting the catch limit. An operating model is one account of how the stock and the "
        f"fishery might really work. This study followed {count(len(found.procedures), 'procedure')} for "
        f"{count(run.years, 'year')} ({span}) in {count(len(found.models), 'operating model')}, with "
        f"{count(run.replicates, 'simulated future')} in each."
    )
    reference = len(run.reference_weights)
    apart = len(found.models) - reference
    if not reference:
        return f"{text} There is no reference set in this run, so the procedures are judged {found.on_basis}."
    if reference > 1:
        text += f" The procedures are judged on a weighted reference set of {reference} operating models."
    elif apart:
        text += f" The procedures are judged {found.on_basis}, the reference case."
    if apart:
        others = "The other one is a robustness case" if apart == 1 else f"The other {apart} are robustness cases"
        text += f" {others}, kept apart to show what could go wrong."
    return text


def _objectives(found: Findings) -> str:
    status = "Stock status is the spawning biomass (SSB) as a share of its unfished level (SSB0)."
    if found.run.objectives:
        stated = (f"{objective.name} ({requirement(objective)})" for objective in found.run.objectives)
        return f"{status} The objectives, set for this study, are {listing(stated, 6)}."
    horizon = "" if found.run.years == 35 else f" CCAMLR tests them over 35 years; this run has {found.run.years}."
    return (
        f"{status} The objectives are the CCAMLR criteria: status ends at 50% or more in at least half of the futures, "
        f"and the chance that it ever falls under 20% is at most 10%.{horizon}"
    )


def _on_target(found: Findings) -> str:
    hit = {name for judged in found.judged.values() for name in judged["objective"][judged["on_target"]]}
    reaches = [f"{tolerance(each)} of the bound on {each.name}" for each in found.criteria if each.name in hit]
    if not reaches:
        return ""
    return f" A result within {listing(reaches, MOST_NAMES)} is on target, and passes whichever side it fell."


def _close_calls(found: Findings) -> str:
    close = [name for name in found.procedures if found.verdict(name).within_error]
    if not close:
        return ""
    return (
        f" The result for {found.listing(close, MOST_NAMES)} is within Monte Carlo error, "
        "the noise that comes of simulating "
        "a limited number of futures: more futures could reverse it."
    )


def _cost(found: Findings) -> str:
    top = found.by_catch[0]
    top_catch = found.text(top, "mean_catch")
    if len(found.procedures) == 1:
        text = f"The mean catch is {top_catch} a year, with no other procedure to compare it with."
    elif not found.passing:
        low = found.by_catch[-1]
        text = (
            f"Mean catches run from {found.text(low, 'mean_catch')} a year ({found.called[low]}) to {top_catch} "
            f"({found.called[top]})."
        )
    elif (best := found.passing[0]) == top:
        text = (
            "Meeting the objectives costs no catch among the procedures tested: "
            f"{found.called[best]} has the highest of all."
        )
    else:
        gap = found.difference(top, best, "mean_catch")
        share = show(gap.difference / (found.value(top, "mean_catch") or 1), "fraction")
        text = (
            f"The highest catch, {top_catch} a year, comes from {found.called[top]}, "
            "which does not meet the objectives. Choosing "
            f"{found.called[best]} instead gives up {show(gap.difference, 'tonnes')} a year ({share})"
        )
        text += "." if gap.distinct else ", a difference within Monte Carlo error."
    if len(found.passing) > 1:
        best, second = found.passing[:2]
        gap = found.difference(best, second, "mean_catch")
        less = (
            f"{show(gap.difference, 'tonnes')} a year less than {found.called[best]}"
            if gap.difference
            else "the same catch"
        )
        text += f" The next to meet them, {found.called[second]}, gives {less}"
        if gap.replicates_needed > 0:
            text += f"; it would take about {gap.replicates_needed:,.0f} futures to tell the two apart"
        text += "."
    past = found.history(next(iter(found.weights)), "catch")
    if past.years:
        text += f" The catch in {past.years[-1]} was {show(past.paths['catch'][:, -1].mean(), 'tonnes')}."
    return text


def _breaks(found: Findings) -> list[Block]:
    if len(found.models) == 1:
        return [
            Paragraph("Only one operating model was run, so this study does not show what would break a procedure.")
        ]
    see: Text = [Ref("scorecard"), " has every case."]
    if found.examples:
        see = [Ref("cells met"), " has the grid's cells by level, and ", Ref("scorecard"), " any other cases."]
    if not found.passing:
        return [Paragraph([f"{_hardest(found)} ", *see])]
    broken = {model: [n for n in found.passing if found.verdict(n, model).missed] for model in found.models}
    by_victims = defaultdict(list)
    for model in sorted(found.models, key=lambda model: -len(broken[model])):
        if broken[model]:
            by_victims[tuple(broken[model])].append(model)
    if not by_victims:
        text = "Nothing that was tested: a procedure that meets the objectives does so in every operating model."
        return [Paragraph([f"{text} {_hardest(found)} ", *see])]
    groups = list(by_victims.items())
    left = sum(len(models) for _, models in groups[MOST_BREAKS:])
    more = f" There are also misses in {count(left, 'other operating model')}." if left else ""
    return [
        Paragraph([f"Procedures that meet the objectives {found.on_basis} miss them in these cases.{more} ", *see]),
        Bullets([_break(found, names, models) for names, models in groups[:MOST_BREAKS]]),
    ]


def _break(found: Findings, names: tuple[str, ...], models: list[str]) -> Text:
    who = f"all {len(names)} of them" if 2 < len(names) == len(found.passing) else found.listing(names, MOST_NAMES)
    cases = sorted(product(names, models), key=lambda case: found.value(case[0], STATUS, case[1]))

    def evidence(name: str, model: str) -> str:
        missed = list(dict.fromkeys(misses(found.judged[model, name])["metric"]))[:2]
        return listing(f"the {lower_first(METRICS[m].label)} is {found.text(name, m, model)}" for m in missed)

    name, model = cases[0]
    where = f" with {found.called[name]}" * (len(names) > 1) + f" in {found.model_called[model]}" * (len(models) > 1)
    example = f"The stock fares worst{where}: {evidence(name, model)}" if where else upper_first(evidence(name, model))
    if len(names) > 1 and len(models) == 1:
        example += f". It fares best with {found.called[cases[-1][0]]}: {evidence(*cases[-1])}"
    narrow = [found.verdict(n, m) is Verdict.NARROWLY_MISSED for n in names for m in models]
    doubt = ""
    if any(narrow):
        doubt = " This is within Monte Carlo error." if all(narrow) else " Some misses are within Monte Carlo error."
    cells = [model for model in models if model in found.run.unlisted]
    culprits = [found.model_called[model] for model in models]
    if len(cells) > 1:
        culprits = [
            f"{len(cells)} cells of the grid",
            *(found.model_called[model] for model in models if model not in cells),
        ]
    return [Strong(listing(culprits, MOST_NAMES)), f" {verb(models, 'breaks', 'break')} {who}. {example}.{doubt}"]


def _hardest(found: Findings) -> str:
    def statuses(model: str) -> list[float]:
        return [found.value(name, STATUS, model) for name in found.procedures]

    model = min(found.models, key=lambda model: sum(statuses(model)))
    low, high = (show(extreme(statuses(model)), "fraction") for extreme in (min, max))
    spread = low if low == high else f"{low} to {high}, according to the procedure"
    return f"The stock fares worst in {found.model_called[model]}, where its final status is {spread}."


def _faults(found: Findings) -> list[Block]:
    notes = []
    if stopped := list(dict.fromkeys(failure.procedure for failure in found.run.failures)):
        notes.append(f"{listing(stopped, MOST_NAMES)} stopped with an error and {verb(stopped, 'is', 'are')} left out.")
    if failed := found.total("failed_fits"):
        notes.append(f"{failed:,} of {count(found.total('fits'), 'simulated stock assessment')} failed.")
    if missed := found.total("missed_advice"):
        notes.append(f"The last limit stood {count(missed, 'time')} for lack of advice.")
    return [Paragraph([Strong("Failures. "), " ".join(notes), " The appendix gives the causes."])] if notes else []
