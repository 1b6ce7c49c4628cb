"""`pciml monitor`."""

import csv
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import Field
from threadpoolctl import threadpool_limits

from pciml import cleaning, io, live
from pciml.app.monitor.folder import Folder
from pciml.app.monitor.page import Page
from pciml.app.monitor.station import Station
from pciml.app.server import Server, Serving, serve
from pciml.cohorts import same_cleaning
from pciml.errors import InputError
from pciml.models import load_model
from pciml.quality import QualityLimits, Setup
from pciml.settings import Repeated, option, validate_settings

SIMULATED = "simulated"
SIMULATED_PULSES = {"page": 1000, "no page": 100}
COLUMNS = ("attempt", *live.FIGURES, "pcist_denoised")


class MonitorOptions(Serving, io.Request):
    source: str | Path = Field(
        description="a recording, simulated, rda://HOST:PORT, neurone://HOST:PORT or lsl://NAME"
    )
    recipe_set: Repeated = option([], "override a key of the recipe", "KEY=VALUE")
    recipe: str | None = option(None, "for the sheet (default: the model's, or tms)", "NAME")
    no_page: bool = option(False, "print a CSV row for each pulse, until the stream stops")
    follow: bool = option(False, "read a BrainVision file that is still being written")
    speed: float = option(1, "of a replay, times real time; 0 does not wait", "X", ge=0)
    visit: str | None = option(None, "the visit's name (default: today's date)", "NAME")
    subject: str | None = option(None, "the patient's code (default: the folder's name)", "CODE")
    model: Path | None = option(None, "check against this model, and give its sheet", "MODEL")
    coil_site: str | None = option(None, "the electrode under the coil, such as F3", "NAME")
    out: Path | None = option(None, "the folder for the recordings, table and sheet", "DIR")


def monitor(source: Any, **options: Any) -> None:
    """Save and follow a TMS-EEG session: on a page until Ctrl-C, or as rows until it stops."""
    given = validate_settings(MonitorOptions, {"source": source, **options}, source="monitor")
    with threadpool_limits(1), monitoring(given) as page:
        if given.no_page:
            _print_rows(page.station, page.limits, page.setup)
            return

        def has_failed() -> bool:
            page.show_session()
            return page.station.failure is not None

        server = Server(page.routes, given.port or 0)
        page.start()
        serve(server, browser=not given.no_browser, until=has_failed)


@contextmanager
def monitoring(given: MonitorOptions) -> Iterator[Page]:
    """Give the page of a monitor that has not started. After the block, finish its files."""
    source: Any = given.source
    site, out, practice = given.coil_site, given.out, None
    if source == SIMULATED:
        practice, out = live.Practice(site or "F3"), out or Path("pciml-practice")
        site, source = (
            practice.site,
            practice.events(SIMULATED_PULSES["no page" if given.no_page else "page"]),
        )
    if not site or not out:
        raise InputError("Give both --coil-site, such as F3, and --out.", "bad_settings")
    recipe, limits, setup, flags = _rules(given)
    request = io.request_among(dict(given))
    stream = live.open_stream(
        source, speed=given.speed, follow=given.follow, request=request, until_stopped=given.no_page
    )
    out = out.expanduser().resolve()
    subject, visit = given.subject or out.name, given.visit or date.today().isoformat()
    folder = Folder(out, subject, visit, given.model, flags)
    station = Station(
        stream, folder, recipe, site,
        eeg_channels=[*(given.eeg_channels or ()), *(setup.unusual_channels if setup else ())],
        may_wait="://" not in str(given.source),
    )  # fmt: skip
    try:
        yield Page(station, limits, setup, practice)
    finally:
        station.close()


def _rules(given: MonitorOptions) -> tuple[cleaning.Recipe, QualityLimits, Setup | None, list[str]]:
    """The recipe, limits and set-up that the sheet will use, and the flags that ask for them."""
    limits, setup, own = QualityLimits(), None, None
    if given.model:
        model = load_model(given.model)
        features, setup, own = model.feature_set, model.content.setup, model.content.recipe
        if not (features and features.evoked and setup):
            raise InputError(f"{given.model} measures no response to TMS. Give a model that does.")
        limits, setup = features.quality, setup.measuring_at(features.rate_hz)
    recipe = cleaning.load_recipe(given.recipe or own or "tms", overrides=given.recipe_set)
    if not recipe.pulses:
        raise InputError(f"The recipe {recipe.name} is for resting EEG. Name another, such as tms.")
    if own and not same_cleaning(recipe, cleaning.load_recipe(own)):
        raise InputError("The model has its own recipe. Leave out --recipe and --recipe-set.")
    flags = [f"--recipe={given.recipe or 'tms'}", *(f"--recipe-set={s}" for s in given.recipe_set)]
    channels = [f"--eeg-channels={','.join(given.eeg_channels)}"] if given.eeg_channels else []
    return recipe, limits, setup, channels if own else flags + channels


def _print_rows(station: Station, limits: QualityLimits, setup: Setup | None) -> None:
    table = csv.DictWriter(sys.stdout, COLUMNS, lineterminator="\n")
    table.writeheader()
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    station.reader.start()
    with suppress(KeyboardInterrupt):
        for take in station.pulses():
            now = take.attempt.standing
            if setup and now.pulse == 1:
                mismatch = take.attempt.cap.mismatch(setup, station.recipe, now.bad)
                station.tell(mismatch or "This recording will meet the model's set-up.")
            row = {"attempt": take.number, "pcist_denoised": live.complexity(now, limits)}
            row |= now.figures()
            table.writerow({k: round(v, 2) if isinstance(v, float) else v for k, v in row.items()})
            sys.stdout.flush()
    signal.signal(signal.SIGTERM, handler)
