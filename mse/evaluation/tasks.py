"""A task is one block of one case's replicates: how it travels to a worker, and what the worker does with it."""

import functools
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass

import cloudpickle
from threadpoolctl import ThreadpoolController

from mse.errors import InputError, RunError
from mse.evaluation.loop import ProcedureFailure
from mse.evaluation.provenance import code_digest, other_software, versions
from mse.evaluation.work import Tables, Work
from operating_models.conditioning import UnsupportedHistory

BLOCK_SECONDS = 2.0  # About what an interruption costs each worker.
LARGEST_BLOCK = 1000
RESTARTS = 2
WORKER_DIED = "A worker died. Its unfinished blocks are being run again."


@dataclass(frozen=True)
class Parcel:
    """Work for another process, with the software that its sender has."""

    work: bytes  # Since joblib would make large arrays read-only, and Numba would compile again for those.
    code: str
    libraries: Mapping[str, str]

    @classmethod
    def of(cls, work: Work) -> "Parcel":
        try:
            return cls(cloudpickle.dumps(work), code_digest(), versions())
        except Exception as error:
            raise InputError(f"'{work.names[1]}' cannot be sent to workers ({error}). Use one worker.") from error

    def open(self) -> Work:
        if other := other_software(self.code, self.libraries, "here", "on the worker"):
            raise RunError(f"A worker has other software: {'; '.join(other)}. Install the same on all.")
        return _unpack(self.work, threading.get_ident())


@dataclass(frozen=True)
class Done:
    """What comes back."""

    case: int  # The index of its work.
    replicates: range
    result: Tables | ProcedureFailure
    seconds: float


def run_block(work: Work | Parcel, case: int, replicates: range) -> Done:
    work, began = work.open() if isinstance(work, Parcel) else work, time.perf_counter()
    result: Tables | ProcedureFailure
    try:
        # One thread: workers must not compete, and sums must not depend on how they are shared out.
        with _thread_pools().limit(limits=1):
            result = work.block(replicates)
    except ProcedureFailure as failure:
        result = failure
    except UnsupportedHistory as error:
        raise InputError(
            f"operating_models.{work.names[0]}: the stock cannot support the catch history: {error}"
        ) from None
    return Done(case, replicates, result, time.perf_counter() - began)


def block_size(replicates: float) -> int:
    return int(min(max(replicates, 1), LARGEST_BLOCK))


@functools.lru_cache(maxsize=16)
def _unpack(packed: bytes, thread: int) -> Work:
    """One copy a thread, since an estimator keeps work space."""
    return cloudpickle.loads(packed)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # Its BLAS must be loaded before it can be limited.

    return ThreadpoolController()
