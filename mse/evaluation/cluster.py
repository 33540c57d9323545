"""Running blocks on a Dask cluster, whose workers may come and go."""

import contextlib
import logging
import queue
import time
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from mse.errors import InputError, RunError, warn
from mse.evaluation.tasks import BLOCK_SECONDS, RESTARTS, WORKER_DIED, Done, Parcel, block_size, run_block
from mse.evaluation.work import Work

LOOK_SECONDS = 0.25  # Between counts of the workers.
ANSWER_SECONDS = 60  # For the scheduler to answer.
RETURN_SECONDS = 30  # For a worker to come back, once all have gone.
_KEPT = "Finished blocks are kept, and the run can go on from there."


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install toothfish-mse with its dask extra.") from None
    # Dask would log, with tracebacks, the faults that are put in words here.
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"No Dask scheduler answers at {address}: {error}") from error
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # It may be lost.
                client.close(timeout=5)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def run_blocks(
    works: Sequence[Work], gaps: Sequence[list[range]], given_up: Callable[[int], bool], address: str
) -> Generator[Done, None, None]:
    """Each block as it is finished. About one is out for each thread that the cluster has at the time."""
    from distributed import KilledWorker

    parcels, backlog = [Parcel.of(work) for work in works], _Backlog(works, gaps, given_up)
    out: dict[Any, tuple[int, range]] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    deaths: Counter[tuple[int, int]] = Counter()
    with connected(address) as client:
        workers = _Workers(client, address)
        while out or backlog.cases():
            try:
                threads = workers.threads(running=[works[case] for case, _ in out.values()])
                # A few more keep threads busy. Many more would share the blame when one block kills a worker.
                while len(out) < max(threads + threads // 4, 1) and backlog.cases():
                    case, block = backlog.take(threads)
                    with warnings.catch_warnings(action="ignore"):  # Dask's advice on large arguments.
                        future = client.submit(run_block, parcels[case], case, block, pure=False)
                    out[future] = case, block
                    future.add_done_callback(ended.put)
                future = ended.get(timeout=LOOK_SECONDS)
                case, block = out.pop(future)
                done = future.result(timeout=ANSWER_SECONDS)
            except queue.Empty:
                continue
            except (InputError, RunError):
                raise
            except (KilledWorker, TimeoutError) as error:  # The second: it died before its result could be fetched.
                deaths[case, block.start] += 1 + getattr(error, "allowed_failures", 0)
                if deaths[case, block.start] > RESTARTS:
                    raise RunError(
                        f"Workers keep dying, perhaps for lack of memory, while running {_in_words(works[case])}, "
                        f"replicates {block[0]} to {block[-1]}. {_KEPT}"
                    ) from error
                warn(WORKER_DIED)
                backlog.put_back(case, block)
                continue
            except Exception as error:
                workers.count()  # If the scheduler is lost, that is the cause.
                raise RunError(
                    f"The cluster could not run a block ({type(error).__name__}: {error}). Check that every machine "
                    f"has the same software, and whatever a plug-in imports. {_KEPT}"
                ) from error
            backlog.note_time(done)
            yield done


class _Backlog:
    """The replicates not yet sent. They are cut into blocks as they go, by how long the last ones took."""

    def __init__(self, works: Sequence[Work], gaps: Sequence[list[range]], given_up: Callable[[int], bool]) -> None:
        self._names, self._given_up = [work.names[1] for work in works], given_up
        self._gaps = [list(own) for own in gaps]
        self._seconds = dict.fromkeys(self._names, BLOCK_SECONDS)  # A replicate; so the first blocks are of one.

    def cases(self) -> list[int]:
        return [case for case, gaps in enumerate(self._gaps) if gaps and not self._given_up(case)]

    def take(self, threads: int) -> tuple[int, range]:
        """From the slowest work, and smaller towards the end, so that the threads finish together."""
        costs = {case: self._seconds[self._names[case]] for case in self.cases()}
        left = sum(cost * len(gap) for case, cost in costs.items() for gap in self._gaps[case])
        case = max(costs, key=costs.__getitem__)
        size = block_size(min(BLOCK_SECONDS, max(left / max(threads, 1) / 4, BLOCK_SECONDS / 20)) / costs[case])
        gap = self._gaps[case].pop(0)
        self.put_back(case, gap[size:])
        return case, gap[:size]

    def put_back(self, case: int, replicates: range) -> None:
        if replicates:
            self._gaps[case].insert(0, replicates)

    def note_time(self, done: Done) -> None:
        self._seconds[self._names[done.case]] = max(done.seconds, 1e-5) / len(done.replicates)


class _Workers:
    """Keeps count of the cluster's threads, and says when there are none."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._counted = self.count(), time.monotonic()
        self._last_seen = self._counted if self._threads else None
        if not self._threads:
            warn(f"The cluster at {address} has no workers yet. Waiting for the first; Ctrl-C stops the run.")

    def count(self) -> int:
        try:
            return sum(self._client.nthreads(callback_timeout=ANSWER_SECONDS).values())
        except Exception as error:  # Which one depends on how far Dask has come with closing.
            raise RunError(f"The Dask scheduler at {self._address} was lost. {_KEPT}") from error

    def threads(self, running: Sequence[Work]) -> int:
        if (now := time.monotonic()) < self._counted + LOOK_SECONDS:
            return self._threads
        before, self._threads, self._counted = self._threads, self.count(), now
        if self._threads:
            self._last_seen = now
        elif before:
            warn(f"The cluster has no workers left. Waiting {RETURN_SECONDS} seconds for one to come back.")
        elif self._last_seen is not None and now > self._last_seen + RETURN_SECONDS:
            cases = "; ".join(dict.fromkeys(map(_in_words, running)))
            raise RunError(f"Every worker has died or left, while running {cases or 'its last blocks'}. {_KEPT}")
        return self._threads


def _in_words(work: Work) -> str:
    return f"'{work.names[1]}' in operating model '{work.names[0]}'"
