"""`mse import`: read a Casal2 model, write it as a scenario, and show that the two agree."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from mse.casal2.imported import Imported, proof_page
from mse.casal2.model import Model, Outputs
from mse.casal2.outputs import Log, read_parameters, read_samples
from mse.casal2.proof import TOTAL, Proof, prove
from mse.casal2.writing import PROOF, scenario_files
from mse.errors import InputError, warn
from mse.estimators.fitting.fit import NoData
from mse.scenario.loader import contents_of
from mse.storage import outputs as storage
from operating_models.population.dynamics import CAP


def import_casal2(
    config: str | Path,
    out: str | Path,
    *,
    log: str | Path | None = None,
    parameters: str | Path | None = None,
    samples: str | Path | None = None,
    objectives: str | Path | None = None,
    overwrite: bool = False,
) -> Imported:
    """Write a Casal2 model as a scenario in the folder `out`, with a page that sets it beside Casal2's own results.

    log: what Casal2 printed. Its estimates replace the configuration's starting values.
    parameters: a file of Casal2's -i or -o, or mpd.out.
    samples, objectives: an MCMC chain, from whose draws the operating models then start.
    overwrite: replace an earlier import. Files that were edited since are kept under other names.
    """
    if objectives and not samples:
        raise InputError("--objectives marks the burn-in of --samples, which is missing.")
    outputs = Outputs(
        Log(Path(log)) if log else None,
        read_parameters(Path(parameters)) if parameters else None,
        read_samples(Path(samples), Path(objectives) if objectives else None) if samples else None,
    )
    model = Model(Path(config), outputs)
    if model.stock.size.key == "r0":  # Any SSB0 serves to find the SSB per recruit.
        with warnings.catch_warnings(action="ignore"):
            model = Model(Path(config), outputs, _written(model, Path(out))[1].ssb_per_recruit)
    files, proof = _written(model, Path(out))
    result = Imported(
        folder=Path(out),
        values_from=model.values_from,
        ssb=proof.ssb,
        terms=proof.terms,
        objective=float(proof.others.loc[TOTAL, "ours"]),
        likelihood=proof.likelihoods["ours"].to_dict(),
        draws=len(model.draws),
        differences=(*proof.differences(), *proof.cautions),
        notes=tuple(model.configuration.notes),
    )
    inputs = [*model.configuration.files, *(Path(each) for each in (log, parameters, samples, objectives) if each)]
    folder = storage.Outputs(Path(out), "import", inputs)
    folder.check([*files, PROOF], overwrite)
    folder.write(files | {PROOF: proof_page(result, Path(config).name)})
    for message in (*filter(model.configuration.notes.get, result.notes), *result.differences):
        warn(message)
    return result


def _written(model: Model, out: Path) -> tuple[dict[str, bytes], Proof]:
    """The scenario's files, once they have been read back as any scenario is, and our model has been run on them."""
    caps = sorted({fleet.u_max for fleet in model.fleets.all if fleet.catch})
    model.configuration.note(
        f"Casal2 cuts exploitation off at u_max ({', '.join(f'{cap:g}' for cap in caps)}), with its own penalty. We "
        f"ease it off above {CAP:g}, with ours. That matters only for a stock that can hardly give its catch."
    )
    files, config = scenario_files(model), model.configuration.files[0]
    with tempfile.TemporaryDirectory() as trial:
        for name, content in files.items():
            (Path(trial) / name).write_bytes(content)
        try:
            with warnings.catch_warnings(record=True, action="always") as caught, np.errstate(all="ignore"):
                proof = prove(model, contents_of(trial))
        except (InputError, NoData) as error:
            problems = (str(each).replace(trial, str(out)) for each in error.args)
            raise InputError(*(f"{config}: as a scenario it would be refused: {each}" for each in problems)) from None
    for message in dict.fromkeys(str(each.message).replace(trial, str(out)) for each in caught or ()):
        warn(message)
    if not np.isfinite([*proof.terms["ours"], *proof.ssb["ours"]]).all():
        raise InputError(f"{config}: at {model.values_from}, our model of it has no finite SSB or objective.")
    return files, proof
