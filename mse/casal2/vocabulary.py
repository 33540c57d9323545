"""The commands, types and keys that are understood. Anything else in a block that the model uses is refused."""

import contextlib
from collections.abc import Iterator

from mse.casal2.blocks import Block, Configuration, written_out
from mse.errors import suggest

# These do not change the model. A penalty acts only where u_max does, of which the import warns.
PASSED_OVER = ("project", "profile", "assert", "report", "minimiser", "mcmc", "penalty")
OLD_KEYS = {
    "time_step_ratio": "time_step_proportions",
    "mortality_instantaneous_process": "mortality_process",
    "table table": "table data",
}
OLD_KEYS_BY_TYPE = {
    "mortality_instantaneous": {"selectivities": "relative_m_by_age"},
    "proportions_at_age": {"age_plus": "plus_group"},
    "process_removals_by_age": {"age_plus": "plus_group"},
    "proportions_at_length": {"length_plus": "plus_group"},
    "process_removals_by_length": {"length_plus": "plus_group"},
    "tag_recapture_by_length": {"length_plus": "plus_group"},
}
# The command of the blocks that each key names.
REFERENCES = {
    "initialisation_phases": "initialisation_phase",
    "time_steps": "time_step",
    "processes": "process",
    "age_lengths": "age_length",
    "length_weight": "length_weight",
    "ssb": "derived_quantity",
    "selectivities": "selectivity",
    "tagged_selectivities": "selectivity",
    "relative_m_by_age": "selectivity",
    "initial_mortality_selectivity": "selectivity",
    "catchability": "catchability",
    "ageing_error": "ageing_error",
    "likelihood": "likelihood",
    "penalty": "penalty",
}
_ALWAYS_USED = ("model", "categories", "observation", "estimate", "additional_prior", "parameter_transformation")

_MODEL = (
    "start_year final_year projection_final_year min_age max_age age_plus base_weight_units initialisation_phases "
    "time_steps length_bins length_plus length_plus_group threads"
)
_PHASE = "exclude_processes casal_initialisation_switch casal_intialisation_switch"
_GROWTH = "length_weight time_step_proportions cv_first cv_last by_length distribution compatibility_option"
_CURVE = "alpha length_based intervals"
_OBSERVATION = (
    "years categories time_step likelihood simulation_likelihood delta tolerance likelihood_multiplier "
    "error_value_multiplier"
)
_INDEX = f"{_OBSERVATION} selectivities time_step_proportion catchability process_error obs error_value table:obs"
_SAMPLE = f"{_OBSERVATION} plus_group sum_to_one simulated_data_sum_to_one process_errors table:obs table:error_values"
_AGES, _SEEN = "min_age max_age ageing_error", "selectivities time_step_proportion"
_REMOVED = "method_of_removal mortality_process"
_PRIORS = {
    "uniform": "",
    "uniform_log": "",
    "lognormal": "mu cv",
    "normal": "mu cv",
    "normal_by_stdev": "mu sigma",
    "normal_log": "mu sigma",
    "beta": "mu sigma a b",
}
# By command and type. A colon stands for the space in `table NAME`.
KEYS = {
    "model": {"": _MODEL, "age": _MODEL},
    "categories": {"": "format names age_lengths"},
    "time_step": {"": "processes"},
    "initialisation_phase": {"derived": _PHASE, "iterative": f"{_PHASE} years convergence_years lambda plus_group"},
    "process": {
        "null_process": "",
        "ageing": "categories",
        "recruitment_beverton_holt": "categories proportions b0 r0 steepness ssb age ssb_offset "
        "b0_initialisation_phase recruitment_multipliers standardise_years ycs_values ycs_years standardise_ycs_years",
        "mortality_instantaneous": "categories m relative_m_by_age time_step_proportions biomass table:catches "
        "table:method",
        "tag_by_length": "years from to selectivities n initial_mortality initial_mortality_selectivity u_max penalty "
        "tolerance compatibility_option length_bins plus_group table:proportions table:numbers",
        "tag_loss": "categories tag_loss_rate tag_loss_type time_step_proportions selectivities year",
    },
    "derived_quantity": {
        "biomass": "categories selectivities time_step time_step_proportion time_step_proportion_method"
    },
    "age_length": {"von_bertalanffy": f"{_GROWTH} linf k t0", "schnute": f"{_GROWTH} y1 y2 tau1 tau2 a b"},
    "length_weight": {"basic": "units a b"},
    "selectivity": {
        "constant": "c length_based intervals",
        "all_values": "v",
        "all_values_bounded": "l h v",
        "knife_edge": f"{_CURVE} e",
        "logistic": f"{_CURVE} a50 ato95",
        "double_normal": f"{_CURVE} mu sigma_l sigma_r",
        "double_normal_plateau": f"{_CURVE} a1 a2 sigma_l sigma_r",
        "double_exponential": f"{_CURVE} x0 x1 x2 y0 y1 y2",
    },
    "observation": {
        "biomass": _INDEX,
        "abundance": _INDEX,
        "proportions_at_age": f"{_SAMPLE} {_AGES} {_SEEN}",
        "proportions_at_length": f"{_SAMPLE} length_bins {_SEEN}",
        "process_removals_by_age": f"{_SAMPLE} {_AGES} {_REMOVED}",
        "process_removals_by_length": f"{_SAMPLE} length_bins {_REMOVED}",
        "tag_recapture_by_length": f"{_OBSERVATION} {_SEEN} tagged_categories tagged_selectivities detection "
        "dispersion overlap_scalar length_bins plus_group table:recaptured table:scanned",
    },
    "likelihood": dict.fromkeys(("lognormal", "multinomial", "binomial"), ""),
    "ageing_error": {"none": "", "normal": "cv k", "data": "tolerance table:data"},
    "catchability": {"free": "q", "nuisance": "q lower_bound upper_bound"},
    "estimate": {
        kind: f"{keys} parameter same lower_bound upper_bound estimation_phase mcmc_fixed"
        for kind, keys in _PRIORS.items()
    },
    "additional_prior": {kind: f"{keys} parameter" for kind, keys in _PRIORS.items() if kind != "uniform"}
    | {
        "vector_average": "parameter k multiplier method",
        "vector_smoothing": "parameter r multiplier log_scale lower_bound upper_bound",
    },
    "parameter_transformation": {
        kind: "parameters prior_applies_to_restored_parameters" + " sum_to_one" * (kind == "simplex")
        for kind in ("log", "inverse", "log_sum", "average_difference", "simplex")
    },
    "time_varying": {"exogenous": "parameter years a exogenous_variable", "constant": "parameter years values"},
}
_REASONS = {
    "transition_category": "Fish cannot migrate or mature between categories here.",
    "markovian_movement": "Fish cannot move between categories here.",
    "cinitial": "The stock must start at unfished equilibrium.",
}


def check_vocabulary(configuration: Configuration) -> set[Block]:
    """Report each type and key that is not understood, and return the blocks that the model uses."""
    used = _used(configuration)
    for block in configuration.blocks:
        if block.command not in (*KEYS, *PASSED_OVER):
            hint = suggest(block.command[:60], [*KEYS, *PASSED_OVER])
            configuration.problems.append(block.problem(f"this command is not supported. {hint}"))
        elif block in used and block.command in KEYS:
            block.is_refused = block.type not in KEYS[block.command]
            configuration.problems += _unknown(block)
    return used


def _unknown(block: Block) -> Iterator[str]:
    types = KEYS[block.command]
    if block.type not in types:
        reason = _REASONS.get(block.type, f"Supported: {', '.join(filter(None, types)) or 'no type'}.")
        what = f"type '{block.type[:60]}' is not supported" if block.type else "it needs a type"
        yield block.problem(f"{what}. {reason}", "type")
        return
    known = [key.replace(":", " ") for key in types[block.type].split()]
    for key in block.entries:
        if key not in (*known, "type", "label", "print_report"):
            yield block.problem(f"'{key[:60]}' is not supported here. {suggest(key[:60], known)}".strip(), key)


def _used(configuration: Configuration) -> set[Block]:
    waiting = [block for block in configuration.blocks if block.command in (*_ALWAYS_USED, "time_varying")]
    used = set(waiting)
    while waiting:
        block = waiting.pop()
        named = [(REFERENCES[key], entry.words) for key, entry in block.entries.items() if key in REFERENCES]
        named += [("selectivity", row.words[1:]) for row in block.tables.get("method", ())]
        for command, words in named:
            with contextlib.suppress(ValueError):  # It is reported when the key is read.
                found = {configuration.labelled.get((command, label)) for label in written_out(words)}
                new = [each for each in found - used if each]
                used.update(new)
                waiting += new
    return used
