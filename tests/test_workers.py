import gc
import os
import subprocess
import sys
import time
import weakref
from functools import partial

import psutil
import pytest

from pciml import workers
from pciml.errors import InputError, collect_notices, notify
from pciml.workers import Workers, run_on_standby, standing_by

PARENT = """
import os, time
from pciml.workers import Workers

def task(seconds):
    os.write(1, str(os.getpid()).encode() + os.linesep.encode())  # one write, or two could mix
    time.sleep(seconds)

list(Workers(2).map(task, [60, 60], ""))
"""


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        family = psutil.Process(parent.pid).children(recursive=True)
        assert set(workers) <= set(family)
        parent.kill()
        deadline = time.monotonic() + 20
        while any(map(is_at_work, family)) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not any(map(is_at_work, family))


def test_a_process_that_stands_by_passes_on_results_notices_and_faults():
    with standing_by(int), collect_notices() as notices:
        helper = run_on_standby(os.getpid)
        run_on_standby(partial(os.write, 1, b"no answer"))
        run_on_standby(partial(notify, "A doubt."))
        with pytest.raises(RuntimeError, match="invalid literal"):
            run_on_standby(partial(int, "x"))
        assert run_on_standby(os.getpid) == helper != os.getpid() and notices == ["A doubt."]
        psutil.Process(helper).kill()
        assert run_on_standby(os.getpid) == os.getpid()
    with standing_by(int):
        helper = run_on_standby(os.getpid)
    assert not psutil.pid_exists(helper)


def test_a_task_does_not_find_the_garbage_of_the_last():
    class Cycle:
        def __init__(self):
            self.itself = self

    left = weakref.WeakSet()

    def task(_):
        found = len(left)
        left.add(Cycle())
        return found

    gc.disable()
    try:
        assert list(Workers(1).map(task, range(3), "")) == [0, 0, 0]
    finally:
        gc.enable()


@pytest.mark.parametrize(("deferred", "loaded"), [([], "True"), (["scipy.stats"], "False")])
def test_workers_put_off_only_the_imports_that_their_parent_does(deferred, loaded):
    code = (
        "from pciml import startup, workers\n"
        "def task(_):\n"
        "    from scipy import stats\n"
        "    return '__file__' in vars(stats), stats.norm.cdf(0)\n"
        f"startup.defer({deferred})\n"
        "print(*next(workers.Workers(2).map(task, range(2), '')))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == [loaded, "0.5"], done.stderr


def test_no_more_processes_start_than_there_are_tasks():
    script = (
        "import psutil; from pciml.workers import Workers\n"
        "list(Workers(6).map(abs, [1, 2], ''))\n"
        "print(sum('tracker' not in str(c.cmdline()) for c in psutil.Process().children()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"2"


def test_no_librarys_warning_is_printed_here_or_in_a_worker():
    script = (
        "import logging, warnings; from pciml.workers import Workers, quiet_libraries\n"
        "def task(text): warnings.warn(text); logging.getLogger('library').warning(text)\n"
        "with quiet_libraries():\n"
        "    task('unseen'); list(Workers(2).map(task, ['unseen'] * 2, ''))\n"
        "task('after')"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr
    assert b"unseen" not in said and b"UserWarning: after" in said


def test_a_blas_that_cannot_be_limited_is_mentioned(monkeypatch):
    with collect_notices() as notices:
        list(Workers().map(abs, [1], ""))
        assert not notices
        monkeypatch.setattr(workers._thread_pools(), "lib_controllers", [])
        list(Workers().map(abs, [1], ""))
    assert "BLAS cannot be limited" in notices[0]


def test_a_cluster_with_another_version_or_without_workers_is_reported(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "WORKER_WAIT_SECONDS", 1)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster:
        there = Workers(scheduler=cluster.scheduler_address)
        with monkeypatch.context() as patch:
            patch.setattr(workers, "__version__", "0.0.1")
            with pytest.raises(InputError, match=r"here it is 0\.0\.1"):
                list(there.map(abs, [-1], ""))
        results = there.map(time.sleep, [0, 1, 1, 1], "")
        assert next(results) is None
        cluster.scale(0)
        with pytest.raises(InputError, match="lost its last worker"):
            list(results)
