"""What the benchmarks share. Import it before NumPy, so that everything runs on one core."""

import os
import sys
import time
import tracemalloc
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ.setdefault("OMP_PROC_BIND", "false")

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
sys.path.append(str(ROOT))  # for the slow twins in tests/


def seconds(work, *, budget=1.0, clock=time.process_time):
    """A call's least time, over ``budget`` seconds after the first, which may compile.

    A call of over ten seconds is made only once.
    """
    times = []
    while not times or (times[0] < 10 and sum(times[1:]) < budget):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def peak_mb(work):
    """The most memory that Python, NumPy and numba allocate during a call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def report(name, work, *, beside=None, memory=True):
    """Print a call's processor time and peak memory, and its ratio to the time ``beside``."""
    taken = seconds(work)
    peak = f"{peak_mb(work):8.1f} MB" if memory else " " * 11
    ratio = f"{taken / beside:9.1f} x the time" if beside else ""
    print(f"{name:<52}{1000 * taken:10.2f} ms{peak}{ratio}", flush=True)
    return taken
