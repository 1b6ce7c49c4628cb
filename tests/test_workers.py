import subprocess
import sys
import time

import psutil

PARENT = """
import os, time
from pciml.workers import Workers

def task(seconds):
    print(os.getpid(), flush=True)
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
