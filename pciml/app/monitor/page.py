"""The monitor's page: its routes, and the events that tell it what to show."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from pciml import live
from pciml.app.events import Events
from pciml.app.monitor.folder import SHEET
from pciml.app.monitor.station import Station, Take
from pciml.app.server import file_in
from pciml.errors import InputError, collect_notices
from pciml.quality import QualityLimits, Setup
from pciml.settings import Settings

SHOWN_MS = (-52, 300)
DRIFTS = {
    "coil_change": "The artefact's map has changed: has the coil moved?",
    "unsteadiness": "The response has changed: is the patient awake, and the coil in place?",
}


class Wish(Settings):
    """What a key asks for: a new attempt at ``site``, or else a pause of the simulated pulses."""

    site: str = ""
    keep: bool = True


class Page:
    """Follows a station in a thread. A second one makes the slower figures, of the newest pulse."""

    def __init__(
        self, station: Station, limits: QualityLimits, setup: Setup | None = None,
        practice: live.Practice | None = None,
    ) -> None:  # fmt: skip
        self.station, self.limits, self.setup, self.practice = station, limits, setup, practice
        self.events, self._slow = Events(), ThreadPoolExecutor(1)
        self._newest: tuple[Take, live.Standing] | None = None
        self._traces: dict[int, Any] = {}  # each attempt's average under the coil
        self.routes = [
            Route("/", lambda _: FileResponse(Path(__file__).with_name("page.html"))),
            Route("/events", self.events.stream),
            Route("/keys", self._wish, methods=["POST"]),
            Route(f"/{SHEET}/{{name:path}}", self._sheet),
        ]

    def start(self) -> None:
        self.station.reader.start()
        threading.Thread(target=self._follow, daemon=True).start()

    def _sheet(self, request: Request) -> Response:
        return FileResponse(file_in(self.station.folder.out / SHEET, request.path_params["name"]))

    async def _wish(self, request: Request) -> Response:
        try:
            wish = Wish.model_validate_json(await request.body())
        except ValueError:
            raise InputError("This is no request that the monitor knows.") from None
        with collect_notices():
            if self.practice and wish.site:
                self.practice.move(wish.site)
            if wish.site:
                self.station.next_attempt(wish.site, wish.keep)
            elif self.practice:
                self.practice.paused = not self.practice.paused
        return Response(status_code=204)

    def _publish(self, name: str, **content: Any) -> None:
        self.events.publish(name, _plain(content))

    def _follow(self) -> None:
        try:
            for take in self.station.pulses(when_idle=self._show_eeg):
                self._show_pulse(take, take.attempt.standing)
                self._newest = take, take.attempt.standing
                self._slow.submit(self._show_checks)
                self.show_session()
        except Exception as error:  # the saving goes on
            self.station.tell(f"The figures have stopped, but the EEG is still saved: {error!r}")

    def show_session(self) -> None:
        station, cap, takes = self.station, self.station.cap, list(self.station.takes)
        attempts = [
            {"number": take.number, "site": take.attempt.site, "state": take.state}
            | {"trace": self._traces.get(take.number), **take.attempt.standing.figures()}
            for take in takes
        ]
        trained = self.setup and self.setup.n_trials
        self._publish(
            "session",
            subject=station.folder.subject,
            simulated=bool(cap and station.header.simulated),
            practice=self.practice and {"paused": self.practice.paused},
            names=cap and cap.names,
            layout=cap and np.round(100 * cap.layout()),
            attempts=attempts,
            needed=max(self.limits.min_trials, trained[0] if trained else 0),
            notices=[*station.notices(), *filter(None, (t.cutter.doubt() for t in takes[-1:]))],
            sheet=station.sheet and f"/{SHEET}/{station.sheet.name}",
            sheet_state=station.sheet_state,
            ended=not station.reader.is_alive(),
        )

    def _show_eeg(self) -> None:
        self.show_session()
        for take in self.station.takes[-1:]:
            cap, recipe = take.attempt.cap, self.station.recipe
            running = cap.running(take.cutter.latest(live.RUNNING_MS), recipe)
            bad = [
                name
                for name, mark in zip(cap.names, running.get("marks", ()), strict=False)
                if mark in ("flat", "noisy")
            ]
            with collect_notices():
                mismatch = self.setup and cap.mismatch(self.setup, recipe, bad)
            self._publish("eeg", **running, mismatch=mismatch)

    def _show_pulse(self, take: Take, now: live.Standing) -> None:
        waves = {}
        if now.recording:
            shown = now.recording.cropped(*SHOWN_MS)
            average, names = 1e6 * shown.average, list(shown.channels)
            last = None if now.dropped else 1e6 * shown.data[-1]
            waves = {"times": shown.times_ms, "names": names, "average": average, "last": last}
            self._traces[take.number] = average[names.index(now.channel)] if now.channel else None
        self._publish("pulse", attempt=take.number, advice=now.advice, **now.figures(), **waves)

    def _show_checks(self) -> None:
        newest, self._newest = self._newest, None
        if newest is None:
            return
        take, now = newest
        try:
            with collect_notices():
                if (value := live.complexity(now, self.limits)) is not None:
                    take.curve[now.good_trials] = value
                    self._publish("curve", attempt=take.number, points=sorted(take.curve.items()))
                found = live.checks(now, self.limits)
        except Exception as error:
            self._publish("checks", attempt=take.number, checks=[], drifts=[f"No checks: {error}"])
            return
        # Names alone: a check's sentence may say what a finding means for the verdict.
        checks = found.checks if found else []
        self._publish(
            "checks",
            attempt=take.number,
            pulse=now.pulse,
            checks=[(each.name, each.passed) for each in checks],
            drifts=[DRIFTS[c.figure] for c in checks if c.passed is False and c.figure in DRIFTS],
        )


def _plain(content: Any) -> Any:
    """Make it fit for JSON, with arrays to a tenth."""
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(each) for each in content]
    if isinstance(content, np.ndarray | np.generic):
        values = np.round(np.asarray(content, float), 1)
        return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
    return content
