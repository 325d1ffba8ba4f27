"""Other processes that compile what will be needed next, while this one compiles what it needs now."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from .cache import cache_is_writable, on_missing
from .threads import useful_workers

_HELPER = "import pickle, sys; pickle.load(sys.stdin.buffer)()"
_started = threading.Lock()  # held for good once there have been helpers: later gaps in the cache are small


def _help(job: Callable[[], object]) -> None:
    """Whatever goes wrong, the kernels are compiled when they are needed."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-c", _HELPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment,
            cwd="/",
        )
        atexit.register(helper.kill)
        helper.communicate(pickle.dumps(job))


@contextmanager
def helped_by(jobs: Sequence[Callable[[], object]]) -> Iterator[None]:
    """If a kernel has to be compiled meanwhile, each job starts in a process of its own to fill the cache."""

    def start() -> None:
        if useful_workers() > 1 and cache_is_writable() and _started.acquire(blocking=False):
            for job in jobs:
                threading.Thread(target=_help, args=(job,), name="rpsp-compile", daemon=True).start()

    on_missing.append(start)
    try:
        yield
    finally:
        on_missing.remove(start)
