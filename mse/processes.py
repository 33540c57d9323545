"""What a process of our own does first."""

import atexit
import contextlib
import gc
import os
import signal
import threading
import time


def collect_seldom() -> None:
    """Searching the libraries' objects for garbage, as they load and again at exit, is a quarter of a short command."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def work_for(parent: int) -> None:
    """Ctrl-C is the parent's to handle. But a run that is killed cannot stop its workers, so they watch for that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    import psutil  # Not at the top, since `mse --help` has no use for it.

    def watch() -> None:
        # The process itself is watched, since on Windows an orphan's parent id stays as it was.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
