"""Runs independent tasks here, in joblib's processes or on a Dask cluster, with one result."""

import functools
import gc
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from pciml import __version__
from pciml.errors import InputError, collect_notices, notify
from pciml.startup import DEFERRED, collect_seldom, defer

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]

# Left to ourselves we start few processes: each takes seconds to start, and one that cleans a
# recording takes gigabytes.
MOST_DEFAULT_JOBS = 4
TASKS_PER_DEFAULT_JOB = 3
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
CLUSTER_CHECK_SECONDS = 2
PARENT_CHECK_SECONDS = 0.5

_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
_standby: ContextVar[Any] = ContextVar("standby", default=None)
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Print no library's warnings, here or in the processes that start inside the block."""
    token, logged = _quiet.set(True), logging.root.manager.disable
    try:
        with warnings.catch_warnings():
            _print_no_warnings()
            yield
    finally:
        logging.disable(logged)
        _quiet.reset(token)


def _print_no_warnings() -> None:
    # Not a filter: libraries add their own, and readers listen to MNE's warnings.
    warnings.showwarning = lambda *_, **__: None
    logging.disable(logging.WARNING)


@contextmanager
def reporting_progress(progress: Progress) -> Iterator[None]:
    """Call ``progress(label, done, total)`` as the tasks inside the block finish."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


@contextmanager
def standing_by(prepare: Callable[[], None]) -> Iterator[None]:
    """Start a second process that runs ``prepare`` now, and later a task of `run_on_standby`."""
    # Not `multiprocessing`, which would run the caller's script once more.
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", "from pciml.workers import _stand_by; _stand_by()"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    token = _standby.set(process)
    try:
        _send(prepare, process.stdin)
        yield
    finally:
        _standby.reset(token)
        process.kill()  # a command that fails early does not wait for it
        process.communicate()


def run_on_standby(task: Callable[[], Result]) -> Result:
    """Run a task in the process that stands by, or here if there is none, and give its result."""
    if (process := _standby.get()) is None:
        return task()
    try:
        _send(task, process.stdin)
        result, failure, notices = pickle.load(process.stdout)
    except (EOFError, OSError):  # it has died
        return task()
    for notice in notices:
        notify(notice)
    if failure is not None:
        raise RuntimeError(failure)
    return result


def _send(content: Any, pipe: Any) -> None:
    pipe.write(pickle.dumps(content))
    pipe.flush()


def _stand_by() -> None:
    """Run the tasks that come on standard input, until the parent closes that."""
    collect_seldom()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    pickle.load(sys.stdin.buffer)()
    while task := pickle.load(sys.stdin.buffer):
        result, failure = None, None
        with collect_notices() as notices:
            try:
                result = task()
            except Exception as error:  # as text, since not every error can be unpickled
                failure = str(error)
        _send((result, failure, notices), answers)


@dataclass(frozen=True)
class Workers:
    """Where tasks run: ``jobs`` processes (None: a few; -1: one a core), or a Dask scheduler."""

    jobs: int | None = 1
    scheduler: str | None = None

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> Iterator[Result]:
        """The results in the order of the items, each as soon as it is ready."""
        if not items:
            return
        report = _progress.get() or (lambda *_: None)
        report(label, 0, len(items))
        run = self._on_cluster if self.scheduler else self._on_this_machine
        for done, result in enumerate(run(task, items), start=1):
            report(label, done, len(items))
            yield result

    def _on_this_machine(self, task: Callable, items: Sequence) -> Iterator:
        import joblib

        jobs = self.jobs or min(
            joblib.cpu_count(), MOST_DEFAULT_JOBS, max(1, len(items) // TASKS_PER_DEFAULT_JOB)
        )
        _doubt_threads()
        parallel = joblib.Parallel(
            n_jobs=min(joblib.effective_n_jobs(jobs), len(items)),
            return_as="generator",
            initializer=_start_worker,
            initargs=(os.getpid(), sorted(DEFERRED), _quiet.get()),
        )
        return parallel(
            joblib.delayed(_run_task)(task, item, at > 0) for at, item in enumerate(items)
        )

    def _on_cluster(self, task: Callable, items: Sequence) -> Iterator:
        with self._connect() as client:
            checked = self._check_workers(client, set())
            # A task of its own, not `scatter`: Dask can rebuild it when a worker dies.
            shared = client.submit(_unwrap, _Opaque(task), pure=False)
            futures = [
                client.submit(_run_on_worker, shared, _Opaque(item), pure=False, priority=-index)
                for index, item in enumerate(items)
            ]
            futures.reverse()
            while futures:
                while not _ends_soon(futures[-1]):
                    checked = self._check_workers(client, checked)
                if not set(client.who_has(futures[-1:]).get(futures[-1].key, ())) <= checked:
                    checked = self._check_workers(client, checked)
                yield futures.pop().result()

    def _check_workers(self, client: Any, checked: set[str]) -> set[str]:
        """Refuse a cluster without workers, or with another pciml. Gives the workers' addresses."""
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except OSError:
            raise InputError(
                f"The Dask cluster at {self.scheduler} has lost its last worker. Start a `dask "
                "worker` and run again; finished work is cached.",
                "no_cluster",
            ) from None

        def installed() -> str:  # local, so that a worker needs no pciml to run it
            try:
                return __import__("pciml").__version__
            except ImportError:
                return "not installed"

        new = sorted(set(client.nthreads()) - checked)
        versions = client.run(installed, workers=new, on_error="ignore") if new else {}
        for address, version in versions.items():
            if version != __version__:
                raise InputError(
                    f"On the Dask worker at {address} pciml is {version}, and here it is "
                    f"{__version__}, so numbers could differ. Install the same version on both.",
                    "no_cluster",
                )
        return checked | set(versions)

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install pciml with its extra: pip install ".[dask]"',
                "no_cluster",
            ) from None
        client = None
        try:
            client = Client(self.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            if client is not None:
                client.close()
            raise InputError(
                f"No working Dask cluster at {self.scheduler} ({error}). Start `dask scheduler` "
                "and at least one `dask worker`, or leave out --scheduler.",
                "no_cluster",
            ) from None
        return client


SERIAL = Workers()


class _Opaque:
    """Keeps Dask from looking for task graphs inside an argument."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unwrap(opaque: _Opaque) -> Any:
    return opaque.content


def _ends_soon(future: Any) -> bool:
    with suppress(TimeoutError):
        future.exception(timeout=CLUSTER_CHECK_SECONDS)
    return future.done()


def _start_worker(parent_id: int, deferred: Sequence[str], quiet: bool) -> None:
    import psutil

    if quiet:
        _print_no_warnings()
    collect_seldom()
    defer(deferred)

    def watch() -> None:
        """End this worker when its parent has gone, since a killed parent cannot stop it."""
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(PARENT_CHECK_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (the controller knows only the libraries loaded before it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _doubt_threads() -> None:
    """Say so if BLAS is one that a running program cannot limit, as Apple's Accelerate is."""
    limited = any(pool["user_api"] == "blas" for pool in _thread_pools().info())
    if not limited and os.environ.get("VECLIB_MAXIMUM_THREADS") != "1":
        notify(
            "The threads of this computer's BLAS cannot be limited, so last digits may change with "
            "--jobs. On macOS, set VECLIB_MAXIMUM_THREADS=1 before you start."
        )


def _run_task(task: Callable, item: Any, after_others: bool) -> Any:
    if after_others:  # with `collect_seldom`, their recordings would pile up in cycles
        gc.collect(1)
    # BLAS rounds differently with each number of threads, and one is fastest for our sizes.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return task(item)


def _run_on_worker(task: Callable, item: _Opaque) -> Any:
    # Never restored: a worker's other threads are in the middle of their own tasks.
    _thread_pools().limit(limits=1, user_api="blas")
    return task(item.content)
