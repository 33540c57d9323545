"""What a process that works for another has to do first."""

import contextlib
import os
import signal
import threading
import time

import psutil


def end_with_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle. But a run that is killed cannot stop its workers, so they watch for that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # The process itself is watched, since on Windows an orphan's parent id stays as it was.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
