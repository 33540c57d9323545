"""Running blocks of replicates with joblib: in this process, on local workers, or on a Dask cluster."""

import contextlib
import functools
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

import cloudpickle
import joblib
from threadpoolctl import ThreadpoolController

from mse.errors import InputError, RunError, warn
from mse.evaluation.loop import ProcedureFailure
from mse.evaluation.provenance import code_digest
from mse.evaluation.work import Tables, Work
from operating_models.conditioning import UnsupportedHistory

BLOCK_SECONDS = 2.0  # About what an interruption costs each worker.
LARGEST_BLOCK = 1000
WORTH_WORKERS = 4.0  # Seconds of work below which starting workers costs more than it saves.
RESTARTS = 2


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False
    keep_bar: bool = True  # Once it is full.

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, int) and 1 <= self.workers <= 4096):
            raise InputError(f"workers: must be a whole number from 1 to 4,096, not {self.workers!r}.")
        if self.workers and self.scheduler:
            raise InputError("Give either workers or a scheduler, whose cluster has its own workers.")

    def run(
        self, wanted: Sequence[tuple[Work, list[range]]], keep: Callable[[Work, range, Tables], None]
    ) -> dict[tuple[str, str], ProcedureFailure]:
        """Pass each finished block to `keep`. A procedure that fails is given up, and returned by its work's names."""
        wanted = [(work, gaps) for work, gaps in wanted if gaps]
        costs = _costs([work for work, _ in wanted])
        seconds = sum(cost * len(gap) for cost, (_, gaps) in zip(costs, wanted, strict=True) for gap in gaps)
        failures: dict[tuple[str, str], ProcedureFailure] = {}
        with self._backend(seconds) as workers, _progress(self.progress, self.keep_bar, seconds) as advance:
            blocks = {
                (place, block)
                for place, (_, gaps) in enumerate(wanted)
                for block in _split(
                    gaps, min(BLOCK_SECONDS, seconds / workers / 8 if workers > 1 else math.inf) / costs[place]
                )
            }
            in_process = workers == 1 and not self.scheduler
            packed: list[Any] = [work if in_process else _pack(work) for work, _ in wanted]

            def tasks(order: list[tuple[int, range]]) -> Iterator[Any]:
                for place, block in order:
                    if not any(wanted[place][0].names[1] == name for _, name in list(failures)):
                        yield joblib.delayed(_run_block)(packed[place], place, block, code_digest())

            for restart in range(RESTARTS + 1):
                order = sorted(blocks, key=lambda task: (-costs[task[0]], task[1].start, task[0]))
                try:
                    for place, block, result in joblib.Parallel(batch_size=1, return_as="generator_unordered")(
                        tasks(order)
                    ):
                        if isinstance(result, ProcedureFailure):
                            failures[wanted[place][0].names] = result
                        else:
                            keep(wanted[place][0], block, result)
                        blocks.remove((place, block))
                        advance(costs[place] * len(block))
                    break
                except Exception as error:
                    if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
                        raise
                    if restart == RESTARTS:
                        raise RunError(
                            "Workers keep dying, perhaps for lack of memory. What they finished is kept."
                        ) from error
                    warn("A worker died. Its unfinished blocks are being run again.")
        return failures

    @contextlib.contextmanager
    def _backend(self, seconds: float) -> Iterator[int]:
        """Configure joblib, and give the number of workers."""
        if self.scheduler:
            with (
                _client(self.scheduler) as client,
                joblib.parallel_config("dask", n_jobs=-1, wait_for_workers_timeout=600),
            ):
                yield max(sum(client.nthreads().values()), 1)
            return
        workers = self.workers or (joblib.cpu_count() if seconds > WORTH_WORKERS else 1)
        options = {"inner_max_num_threads": 1, "initializer": _end_with_parent, "initargs": (os.getpid(),)}
        with (
            joblib.parallel_config("loky", n_jobs=workers, **options)
            if workers > 1
            else joblib.parallel_config("sequential")
        ):
            yield workers


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install toothfish-mse with its dask extra.") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"No Dask scheduler answers at {address}: {error}") from error


def _costs(works: Sequence[Work]) -> list[float]:
    """Seconds a replicate, roughly. The pilots also compile the kernels here, once, rather than in every worker."""
    by_name: dict[str, float] = {}
    for work in works:
        if work.names[1] not in by_name:
            by_name[work.names[1]] = BLOCK_SECONDS
            with contextlib.suppress(ProcedureFailure, UnsupportedHistory):  # The first block will report it.
                work.pilot()
                began = time.perf_counter()
                share = work.pilot()
                by_name[work.names[1]] = max(time.perf_counter() - began, 1e-5) / share
    return [by_name[work.names[1]] for work in works]


def _split(gaps: list[range], size: float) -> list[range]:
    step = int(min(max(size, 1), LARGEST_BLOCK))
    return [gap[first : first + step] for gap in gaps for first in range(0, len(gap), step)]


def _pack(work: Work) -> bytes:
    """Bytes, since joblib would make large arrays read-only, and Numba would compile again for those."""
    try:
        return cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(f"'{work.names[1]}' cannot be sent to workers ({error}). Use one worker.") from error


@functools.lru_cache(maxsize=16)
def _unpack(packed: bytes, thread: int) -> Work:
    """One copy a thread, since an estimator keeps work space."""
    return cloudpickle.loads(packed)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # Its BLAS must be loaded before it can be limited.

    return ThreadpoolController()


def _run_block(
    work: Work | bytes, place: int, replicates: range, digest: str
) -> tuple[int, range, Tables | ProcedureFailure]:
    if digest != code_digest():
        raise RunError(
            "A worker has other code or other numerical libraries than this process. Install the same on all."
        )
    work = _unpack(work, threading.get_ident()) if isinstance(work, bytes) else work
    try:
        # One thread: workers must not compete, and sums must not depend on how they are shared out.
        with _thread_pools().limit(limits=1):
            return place, replicates, work.block(replicates)
    except ProcedureFailure as failure:
        return place, replicates, failure
    except UnsupportedHistory as error:
        raise InputError(
            f"operating_models.{work.names[0]}: the stock cannot support the catch history: {error}"
        ) from None


def _end_with_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle. But a run that is killed cannot stop its workers, so they watch for that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    adoptive = os.getppid()

    def watch() -> None:
        while os.getppid() == adoptive and (adoptive == parent or os.name == "nt"):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _progress(show: bool, keep: bool, total: float) -> Iterator[Callable[[float], None]]:
    if not show or not total:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "spent,", TimeRemainingColumn(), "left")
    with Progress(
        "Simulating", *columns, console=Console(stderr=True), redirect_stdout=False, transient=not keep
    ) as bar:
        task = bar.add_task("", total=total * (1 - 1e-9))
        yield lambda done: bar.advance(task, done)
