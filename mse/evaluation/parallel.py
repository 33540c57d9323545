"""Running blocks of replicates, on this machine or on a cluster, and showing how far they have come."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from mse.errors import InputError
from mse.evaluation import cluster, one_machine
from mse.evaluation.loop import ProcedureFailure
from mse.evaluation.work import Tables, Work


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
        if self.scheduler:
            with cluster.connected(self.scheduler):  # A mistyped address must stop the run before it replaces another.
                pass

    def run(
        self, wanted: Sequence[tuple[Work, list[range]]], keep: Callable[[Work, range, Tables], None]
    ) -> dict[tuple[str, str], ProcedureFailure]:
        """Pass each finished block to `keep`. A procedure that fails is given up, and returned by its work's names."""
        wanted = [(work, gaps) for work, gaps in wanted if gaps]
        works, gaps = [work for work, _ in wanted], [gaps for _, gaps in wanted]
        failures: dict[tuple[str, str], ProcedureFailure] = {}

        def given_up(case: int) -> bool:
            return any(works[case].names[1] == name for _, name in list(failures))

        if self.scheduler and works:
            costs = [1.0] * len(works)  # Nothing is simulated here, not even to time it: this may be a login node.
            finished = cluster.run_blocks(works, gaps, given_up, self.scheduler)
        else:
            costs = one_machine.seconds_a_replicate(works)
            finished = one_machine.run_blocks(works, gaps, given_up, costs, self.workers)
        total = sum(cost * len(gap) for cost, own in zip(costs, gaps, strict=True) for gap in own)
        with _progress(self.progress, self.keep_bar, total) as advance, contextlib.closing(finished):
            for done in finished:
                if isinstance(done.result, ProcedureFailure):
                    failures[works[done.case].names] = done.result
                else:
                    keep(works[done.case], done.replicates, done.result)
                advance(costs[done.case] * len(done.replicates))
        return failures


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
