"""Running blocks with joblib: in this process, or on workers beside it."""

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor

import joblib

from mse.errors import RunError, warn
from mse.evaluation.loop import ProcedureFailure
from mse.evaluation.tasks import BLOCK_SECONDS, RESTARTS, WORKER_DIED, Done, Parcel, block_size, run_block
from mse.evaluation.work import Work
from mse.processes import work_for
from operating_models.conditioning import UnsupportedHistory

WORTH_WORKERS = 4.0  # Seconds of work below which starting workers costs more than it saves.
QUICK = 0.02  # Seconds a replicate below which a whole one is timed.


def seconds_a_replicate(works: Sequence[Work]) -> list[float]:
    """Roughly. The pilots also compile the kernels here, once, rather than in every worker."""
    by_name: dict[str, float] = {}
    for work in works:
        if work.names[1] not in by_name:
            by_name[work.names[1]] = BLOCK_SECONDS
            with contextlib.suppress(ProcedureFailure, UnsupportedHistory):  # The first block will report it.
                work.pilot()
                seconds = _timed_pilot(work, whole=False)
                # Most of a quick pilot is setting up, which does not grow with the years.
                by_name[work.names[1]] = _timed_pilot(work, whole=True) if seconds < QUICK else seconds
    return [by_name[work.names[1]] for work in works]


def _timed_pilot(work: Work, whole: bool) -> float:
    began = time.perf_counter()
    share = work.pilot(whole)
    return max(time.perf_counter() - began, 1e-5) / share


def run_blocks(
    works: Sequence[Work],
    gaps: Sequence[list[range]],
    given_up: Callable[[int], bool],
    costs: Sequence[float],
    workers: int | None,
) -> Generator[Done, None, None]:
    """Each block as it is finished, the slowest work first."""
    seconds = sum(cost * len(gap) for cost, own in zip(costs, gaps, strict=True) for gap in own)
    workers = workers or (joblib.cpu_count() if seconds > WORTH_WORKERS else 1)
    block_seconds = min(BLOCK_SECONDS, seconds / workers / 8 if workers > 1 else math.inf)
    sizes = [block_size(block_seconds / cost) for cost in costs]
    blocks = {
        (case, gap[first : first + size])
        for case, size in enumerate(sizes)
        for gap in gaps[case]
        for first in range(0, len(gap), size)
    }
    sent = [work if workers == 1 else Parcel.of(work) for work in works]
    options = {"inner_max_num_threads": 1, "initializer": work_for, "initargs": (os.getpid(),)}
    backend = {"backend": "loky", "n_jobs": workers, **options} if workers > 1 else {"backend": "sequential"}
    with joblib.parallel_config(**backend):
        for restart in range(RESTARTS + 1):
            order = sorted(blocks, key=lambda task: (-costs[task[0]], task[1].start, task[0]))
            tasks = (joblib.delayed(run_block)(sent[case], case, block) for case, block in order if not given_up(case))
            try:
                finished = joblib.Parallel(batch_size=1, return_as="generator_unordered")(tasks)
                try:
                    for done in finished:
                        blocks.remove((done.case, done.replicates))
                        yield done
                finally:
                    with warnings.catch_warnings(action="ignore"):  # On a full disk, joblib would list unused tasks.
                        finished.close()
                return
            except BrokenExecutor as error:
                if restart == RESTARTS:
                    raise RunError(
                        "Workers keep dying, perhaps for lack of memory. What they finished is kept."
                    ) from error
                warn(WORKER_DIED)
