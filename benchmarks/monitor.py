"""How often the monitor says "responds", and how fast and how large it is.

    python benchmarks/monitor.py [responds] [speed] [work] [memory] [--attempts N] [--minutes N]

`responds` asks after each of 40 pulses, on the test bed's kept-back seeds and clips. `speed` and
`memory` send 64 channels at 5 kHz through the RDA mock; `speed` needs Chromium on the PATH, and
`taskset -c 0` holds it, the mock and the browser to one core. All sessions are simulated.
"""

import argparse
import shutil
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager

import timing  # isort: skip

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from pciml import live
from pciml.quality import QualityLimits
from pciml.simulation import plan_cohort, simulate_recording
from tests import conditions
from tests.live import mocks
from tests.live.watching import RECIPE, served
from tests.reviewer import Reviewer

SFREQ, PULSE_AT, TRIAL_S, BLOCK = 5000, 5500, 2, 100
LAST_BLOCK = (PULSE_AT + round(0.404 * SFREQ)) // BLOCK + 1  # with the trial's last sample
FIRST_SEED = conditions.KEPT_BACK + 100  # an earlier rule was tried on those before
CASES = {
    "none": {"response": "none"},
    "click and tap": {"response": "sensory"},
    "awake, 10 uV": {"response": "awake", "peak_uv": 10},
    "slow wave, 20-60 uV": {"response": "slow wave"},
}


def ever_responds(number, case):
    """The kind of attempt, and whether any of its 40 pulses shows "responds"."""
    injured = ("delta", "discharges", "delta", "discharges", "burst suppression")
    background = injured[number // 2 % 5] if number % 2 else "healthy"
    artefacts = conditions.USUAL if number // 2 % 2 else ("pulse",)
    session = conditions.make_session(
        timing.DATA.parent, FIRST_SEED + number, background=background,
        artefacts=artefacts, n_pulses=40, **CASES[case],
    )  # fmt: skip
    names, samples = tuple(session.raw.ch_names), np.float32(1e6 * session.raw.get_data())
    cap, span = live.Cap(live.Header(names, 1000, (1.0,) * len(names))), np.arange(-504, 405)
    attempt = live.Attempt(cap, session.site, RECIPE, lambda _: False)
    trials = (live.Trial(at, samples[:, at + span], 1.0 * span) for at in session.pulses)
    kind = case, "intensive care" if number % 2 else "healthy", len(artefacts) > 1
    return kind, any(attempt.add(trial).responds for trial in trials)


def responds(options):
    found = [ever_responds(n, case) for n in range(options.attempts) for case in CASES]
    tried, shown = Counter(kind for kind, _ in found), Counter(kind for kind, yes in found if yes)
    print("response, background, with all usual artefacts: attempts that ever show it")
    for key in sorted(tried):
        print(*key, f"{shown[key]} of {tried[key]}", sep=", ")


def trials_to_send():
    """The names, and a function that makes two seconds with a pulse."""
    epochs = simulate_recording(plan_cohort(1)[0], n_trials=320)
    names = [
        *epochs.ch_names,
        *[
            n
            for n in ("F5", "F6", "AF7", "AF8", "PO7", "PO8", "P5", "P6", "FT9", "FT10")
            if n not in epochs.ch_names
        ][:4],
    ]
    slow, rng = (
        np.float32(1e6 * epochs.get_data()[:, [*range(60), 0, 1, 2, 3], :500]),
        np.random.default_rng(0),
    )
    slow = np.roll(slow * np.float32(np.clip(np.hanning(500) * 20, 0, 1)), 25, axis=2)
    noise, pickup = rng.standard_normal((64, 3 * SFREQ), np.float32), rng.uniform(2e3, 6e3, (64, 1))

    def trial(number):
        samples = slow[number % len(slow)].repeat(20, axis=1)
        samples += 3 * noise[:, rng.integers(SFREQ) :][:, : TRIAL_S * SFREQ]
        samples[:, PULSE_AT : PULSE_AT + 5] += pickup
        return samples

    return names, trial


@contextmanager
def monitored(n_pulses, before_pulse, timed=(), sent=None):
    """Pulses in ``timed`` come in real time, and ``sent`` gets when their last sample went."""
    names, trial = trials_to_send()

    def script():
        yield mocks.rda_start(names, SFREQ)
        for pulse in range(1, n_pulses + 1):
            yield lambda pulse=pulse: before_pulse(pulse)
            first = pulse * TRIAL_S * SFREQ // BLOCK
            messages = mocks.rda_blocks(SFREQ, trial(pulse), [PULSE_AT], first_number=first)
            for number, message in enumerate(messages, 1):
                yield from [BLOCK / SFREQ] * (pulse in timed)
                if pulse in timed and number == LAST_BLOCK:
                    sent[pulse] = time.time()
                yield message

    with (
        tempfile.TemporaryDirectory() as out,
        mocks.RdaMock(script()) as mock,
        served(mock.address, coil_site="F3", out=out) as (address, page),
    ):
        page.station.folder.make_sheet = lambda _: None  # the recipe has its own benchmark
        yield address, page


def wait_for_pulse(pages, pulse):
    while pulse and not any(
        t.attempt.standing.pulse >= pulse for p in pages for t in p.station.takes
    ):
        time.sleep(0.01)


def speed(options):
    """Print the waits on the page, and then the processor time of the same work."""
    timed, sent, pages, opened = (9, 10, 299, 300), {}, [], threading.Event()

    def before_pulse(pulse):
        opened.wait()
        wait_for_pulse(pages, pulse - 1)

    with monitored(300, before_pulse, timed, sent) as (address, page), sync_playwright() as tool:
        pages.append(page)
        browser = tool.chromium.launch(executable_path=shutil.which("chromium"))
        tab = Reviewer(browser, address).page
        tab.evaluate("""() => { window.seen = {};
            new EventSource("/events").addEventListener("checks", ({ data }) =>
                seen["checks " + JSON.parse(data).pulse] ??= Date.now());
            new MutationObserver(() => seen[good.textContent.split(" of ")[1]] ??= Date.now())
                .observe(good, { childList: true }); }""")
        opened.set()
        while "checks 300" not in (seen := tab.evaluate("seen")):
            time.sleep(1)
        for pulse in (10, 300):
            quick, slow = (
                seen[key] / 1000 - sent[pulse] for key in (str(pulse), f"checks {pulse}")
            )
            print(f"pulse {pulse}: shown after {quick:.2f} s, its checks after {slow:.2f} s")
    work(options)


def work(_):
    names, trial = trials_to_send()
    header = live.Header(tuple(names), SFREQ, (1.0,) * 64)
    cap, limits, reading = live.Cap(header), QualityLimits(), 0
    cutter = live.Cutter(header, cap.rows, RECIPE.pulses)
    attempt = live.Attempt(cap, "F3", RECIPE, cutter.is_broken)
    for pulse in range(1, 301):
        samples, start = trial(pulse), time.process_time()
        at = range(0, samples.shape[1], BLOCK)
        [cut] = [
            t for n in at for t in cutter.push(live.Block(cutter.stop, samples[:, n : n + BLOCK]))
        ]
        reading += time.process_time() - start
        if pulse not in (10, 300):
            attempt._keep(pulse, cut)
            continue
        attempt.standing, start = live.Standing(pulse - 1), time.process_time()
        now = attempt.add(cut)
        quick = time.process_time() - start
        slow = timing.seconds(lambda n=now: (live.complexity(n, limits), live.checks(n, limits)))
        print(f"pulse {pulse}: processor time {quick:.2f} s, and {slow:.2f} s for the checks")
    print(f"finding and cutting trials: {reading / 300 / TRIAL_S:.1%} of a core")


def memory(options):
    n_pulses, pages = options.minutes * 60 // TRIAL_S, []

    def before_pulse(pulse):
        wait_for_pulse(pages, pulse - 1)
        if pulse % 150 == 0:
            print(f"minute {pulse // 30}: {psutil.Process().memory_info().rss / 1e6:.0f} MB")

    with monitored(n_pulses, before_pulse) as (_, page):
        pages.append(page)
        wait_for_pulse(pages, n_pulses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["responds", "speed", "memory"])
    parser.add_argument("--attempts", type=int, default=100)
    parser.add_argument("--minutes", type=int, default=60)
    given = parser.parse_args()
    for part in given.parts:
        {"responds": responds, "speed": speed, "work": work, "memory": memory}[part](given)
