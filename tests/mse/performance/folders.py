"""Run folders for tests, from a toy stock. Everything in them is simulated."""

import json

import numpy as np
import pandas as pd

FIRST_YEAR = 2021
SSB0 = 70_000.0
QUANTITIES = ("ssb0", "ssb", "depletion", "biomass", "unfished_biomass")
COLUMNS = {
    "ssb": 35_000.0,
    "depletion": 0.5,
    "recruits": 1e6,
    "catch_limit": 2000.0,
    "catch": 2000.0,
    "iuu": 0.0,
    "depredation": 100.0,
    "shortfall": 0.0,
    "exploitable_biomass": 40_000.0,
    "exploitation_rate": 0.05,
    "unfished_ssb": SSB0,
    "ssb_over_msy": 1.5,
    "rate_over_msy": 0.5,
    "catch_rate": 1.0,
    "agreed": True,
}


def write_record(folder, **record):
    folder.mkdir(parents=True, exist_ok=True)
    defaults = {
        "format": 1,
        "kind": "run",
        "complete": True,
        "title": "A simulated fishery",
        "description": "An invented stock, for tests.",
        "seed": 1,
        "first_year": FIRST_YEAR,
        "years": 35,
        "command": "mse run invented --seed 1",
        "versions": {"toothfish-mse": "0.1.0", "numpy": "2.0.0"},
        "checksums": {"catch.csv": "0123456789abcdef" * 4},
        "sources": [{"status": "simulated", "what": "Everything", "source": "A toy model"}],
    }
    (folder / "run.json").write_text(json.dumps(defaults | record), encoding="utf-8")


def write_block(folder, table, frame):
    blocks = folder / f"{table}.parquet"
    blocks.mkdir(parents=True, exist_ok=True)
    if frame is not None:
        frame.to_parquet(blocks / f"{len(list(blocks.iterdir()))}.parquet", index=False)


def long(keys, years, columns):
    """Rows from `columns`, each a number or an array [replicate, year]."""
    shape = np.broadcast_shapes((1, len(years)), *(np.shape(values) for values in columns.values()))
    grid = {"replicate": np.arange(1, shape[0] + 1)[:, None], "year": np.array(years)}
    return pd.DataFrame(keys | {name: np.broadcast_to(v, shape).ravel() for name, v in (grid | columns).items()})


def assessment_rows(model, procedure, years, **columns):
    blank = {part.format(q): np.nan for q in QUANTITIES for part in ("{}", "{}_lower", "{}_upper", "true_{}")}
    usual = {"data_year": np.array(years) - 1, "estimator": "aspm", "converged": True, "reason": "", "advice": 2000.0}
    return long({"operating_model": model, "procedure": procedure}, years, usual | blank | columns)


def write_given(folder, paths, roles=None, **record):
    """A run from `paths[operating model, procedure][column]`. `roles` gives a weight, or "robustness", by model."""
    for (model, procedure), columns in paths.items():
        replicates, years = np.shape(next(iter(columns.values())))
        keys = {"operating_model": model, "procedure": procedure}
        write_block(folder, "trajectories", long(keys, range(FIRST_YEAR, FIRST_YEAR + years), COLUMNS | columns))
    for table in ("history", "assessments"):
        write_block(folder, table, None)
    models = []
    for name in dict.fromkeys(model for model, _ in paths):
        role = (roles or {}).get(name, 1.0)
        kind = {"role": role, "weight": 1.0} if role == "robustness" else {"role": "reference", "weight": role}
        models.append({"name": name, "description": f"The world as {name} has it.", **kind})
    procedures = [{"name": name, "description": f"Sets the limit as {name} does."} for _, name in paths]
    procedures = list({procedure["name"]: procedure for procedure in procedures}.values())
    described = {"replicates": replicates, "years": years, "operating_models": models, "procedures": procedures}
    write_record(folder, **described | record)
    return folder


def write_toy_run(
    folder, models=("base", "poor"), procedures=("steady", "feedback"), replicates=20, years=20, **record
):
    """Each model is less productive than the last, and the later half are robustness cases. Every second procedure
    has an estimator, and each pair fishes harder than the last."""
    random = np.random.default_rng(1)
    shocks, noise = random.normal(size=(2, replicates, years))
    future, past = range(FIRST_YEAR, FIRST_YEAR + years), range(FIRST_YEAR - 25, FIRST_YEAR)
    history = 1 - np.linspace(0, 1, len(past)) ** 0.7 * random.normal(0.52, 0.03, (replicates, 1))
    paths = {}
    for m, model in enumerate(models):
        removed = {"catch": 3000 + 900 * np.sin(np.arange(len(past))), "iuu": 2000 * 0.6 ** np.arange(len(past))}
        columns = {"ssb": history * SSB0, "depletion": history, "depredation": 150.0, "redraws": m % 2, **removed}
        write_block(folder, "history", long({"operating_model": model}, past, columns))
        for p, procedure in enumerate(procedures):
            harshness, bias = m / len(models), np.exp(0.08 * noise + 0.02 * m)
            level = 1500 + 1400 * p / len(procedures)
            columns = _project(history[:, -1], shocks, harshness, level, bias if p % 2 else None)
            paths[model, procedure] = columns
            if p % 2:
                truth, failed = columns["depletion"][:, ::2], noise[:, ::2] > 2
                estimate = np.where(failed, np.nan, truth * bias[:, ::2])
                fits = {"depletion": estimate, "depletion_lower": estimate * 0.85, "depletion_upper": estimate * 1.18}
                fits |= {"true_depletion": truth, "converged": ~failed, "advice": np.where(failed, np.nan, level)}
                fits["reason"] = np.where(failed, "the gradient did not vanish", "")
                write_block(folder, "assessments", assessment_rows(model, procedure, future[::2], **fits))
    roles = dict.fromkeys(models[(len(models) + 1) // 2 :], "robustness")
    described = [
        {"name": name, "description": f"Sets the limit as {name} does.", "estimator": "aspm" if p % 2 else None}
        for p, name in enumerate(procedures)
    ]
    estimators = [{"name": "aspm", "description": "An age-structured model."}]
    return write_given(folder, paths, roles, **{"procedures": described, "estimators": estimators} | record)


def _project(status, shocks, harshness, level, bias):
    depletion, catch = np.empty((2, *shocks.shape))
    for year in range(shocks.shape[1]):
        depletion[:, year] = status
        catch[:, year] = level if bias is None else level * status * bias[:, year] / 0.5
        growth = 0.135 * (1 - 0.55 * harshness) * status * (1 - status) + 0.035 * status * shocks[:, year]
        status = np.maximum(status + growth - catch[:, year] * (1.05 + 0.2 * harshness) / SSB0, 0.01)
    return {
        "depletion": depletion,
        "ssb": depletion * SSB0,
        "catch": catch,
        "catch_limit": catch,
        "iuu": 0.2 * harshness * catch,
        "depredation": 0.05 * catch,
        "ssb_over_msy": depletion / 0.35,
        "rate_over_msy": catch / depletion / SSB0 / 0.1,
        "catch_rate": depletion / depletion[:, :1],
    }


def fit_rows(model, estimator, quantity, estimate, truth=100.0, **columns):
    estimate = np.asarray(estimate, dtype=float)
    keys = {"operating_model": model, "estimator": estimator, "replicate": np.arange(1, len(estimate) + 1)}
    usual = {"lower": estimate * 0.85, "upper": estimate * 1.18, "converged": True, "reason": ""}
    return pd.DataFrame(keys | {"quantity": quantity, "estimate": estimate, "truth": truth} | usual | columns)


def write_simtest(folder, fits):
    write_block(folder, "fits", fits)
    models = [
        {"name": name, "description": f"The world as {name} has it."} for name in fits["operating_model"].unique()
    ]
    estimators = [
        {"name": name, "description": "An estimator.", "catch_limit_rule": "4% of the exploitable biomass."}
        for name in fits["estimator"].unique()
    ]
    replicates = int(fits["replicate"].max())
    write_record(folder, kind="simtest", replicates=replicates, operating_models=models, estimators=estimators)
    return folder


def write_toy_simtest(folder, models=("base", "hidden_iuu"), estimators=("aspm", "production"), replicates=40):
    """Each model adds 15% to the error of the first estimator, and nothing to that of the others."""
    noise = np.random.default_rng(1).normal(size=replicates)
    failed = noise > 1.7
    outcome = {"converged": ~failed, "reason": np.where(failed, "the gradient did not vanish", "")}
    parts = []
    for m, model in enumerate(models):
        for e, estimator in enumerate(estimators):
            estimate = np.where(failed, np.nan, 100 * (1 + 0.15 * m * (e == 0)) * np.exp(0.08 * (1 + e) * noise))
            for quantity in QUANTITIES[2 * bool(e) :]:
                parts.append(fit_rows(model, estimator, quantity, estimate, **outcome))
            parts.append(fit_rows(model, estimator, "catch_limit", estimate, lower=np.nan, upper=np.nan, **outcome))
    return write_simtest(folder, pd.concat(parts))
