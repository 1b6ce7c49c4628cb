"""What a running review knows: the folder as it is, the views, and which job is the worker's."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pciml import io, reporting
from pciml.app.events import Events
from pciml.app.review.worker import Worker
from pciml.cleaning import Review, Reviews, Shown, shown_name
from pciml.errors import InputError, collect_notices

LOOK_S = 0.5  # how often the folder is looked at, for what a `clean` changes
MOST_VIEWS = 20
DIED = "The cleaning ended abruptly, most likely for want of memory."


class View(NamedTuple):
    """A recording's part of its page, and the `Review.version` that it shows."""

    html: str
    version: str
    is_quick: bool = False

    @property
    def id(self) -> str:
        return io.short_hash(self.html)


class Desk:
    """The files are the truth, and this follows them. Hold ``lock`` to use it."""

    def __init__(self, out: Path) -> None:
        self.out, self.store, self.events = out, Reviews(out), Events()
        self.lock, self.blind = threading.Condition(), True
        self.reviews: dict[str, Review] = {}  # those that the index lists, by code
        self.rows: dict[str, dict[str, Any]] = {}
        self.waiting: list[str] = []  # those whose choices have yet to be applied
        self.trials: dict[tuple[str, int], Any] = {}  # the worker's answers
        self._known: dict[Path, tuple[Any, Any]] = {}  # each one's stamp, and what was read
        self._views: dict[str, View] = {}
        self._shown: dict[str, Shown] = {}  # by the view's id
        self._outcomes: dict[str, tuple[str, str]] = {}  # each last job's version and failure
        self._visited: list[str] = []  # the latest first
        self._job: tuple[str, str] | None = None
        self._warm: str | None = None  # the recording whose states the worker has ready
        self._worker: Worker | None = None
        self._n_changes, self._closed = 0, threading.Event()

    @property
    def where(self) -> Literal["blind", "unblinded"]:
        return "blind" if self.blind else "unblinded"

    def start(self) -> None:
        threading.Thread(target=self._follow, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        if self._worker:
            self._worker.kill()

    def _follow(self) -> None:
        while not self._closed.is_set():
            with self.lock, suppress(InputError, OSError):  # a page's request will tell of it
                self.look()
                self._schedule()
            self._closed.wait(LOOK_S)

    def look(self) -> None:
        """Read the files that have changed, and tell the pages if any has."""
        before, files = self._known, {}

        def read(file: Path, load: Callable[[], Any]) -> Any:
            stat = file.stat() if file.exists() else None
            stamp = stat and (stat.st_ino, stat.st_mtime_ns, stat.st_size)
            known = file in before and before[file][0] == stamp
            files[file] = before[file] if known else (stamp, load())
            return files[file][1]

        # The reviews come first: one is marked as applied only after its row has been written.
        store = self.store
        reviews = [read(store.file(code), partial(self._read, code)) for code in store.codes()]
        with collect_notices():
            manifest = read(self.out / io.MANIFEST, lambda: io.read_manifest(self.out))
        self._known = files
        if all(each is before.get(file) for file, each in files.items()):
            return
        cleaned = (each for each in manifest.outputs if each.verb == "clean" and each.row)
        outputs = {each.name: each for each in cleaned if not each.row.get("unlisted")}
        self.reviews, self.rows, self.waiting = {}, {}, []
        for review, waits in reviews:
            output = outputs.get(review.name) or outputs.get(shown_name(review.name))
            if output and (output.files or waits or not output.row.get("page")):
                self.reviews[review.code], self.rows[review.code] = review, output.row
                self.waiting += [review.code] * waits
        self.announce()

    def _read(self, code: str) -> tuple[Review, bool]:
        review = self.store.read(code)
        return review, review.is_waiting

    def announce(self) -> None:
        self._n_changes += 1
        self.events.publish("changed", self._n_changes)

    def visit(self, code: str, *, retry: bool = False) -> None:
        """Put a recording first in the worker's line. With ``retry``, forget how it last fared."""
        self.look()
        self._visited = [code, *(each for each in self._visited if each != code)]
        if retry and self.failure(code):
            self._outcomes.pop(code, None)
        self._schedule()

    def view(self, code: str) -> View | None:
        """Give the newest view that there is: the page on disk, or what the worker has made."""
        review, view = self.reviews[code], self._views.get(code)
        is_stored = not review.is_waiting and self.rows[code]["status"] == "ok"
        if not view or (is_stored and (view.version != review.version or view.is_quick)):
            html = reporting.view_in(self.out / f"{review.name}{io.PAGE}")
            if html:
                self._keep(code, View(html, review.version if is_stored else ""))
        return self._views.get(code)

    def _keep(self, code: str, view: View) -> None:
        self._views = _with_newest(self._views, code, view, MOST_VIEWS)
        self._shown = _with_newest(self._shown, view.id, reporting.shown_in(view.html), 200)

    def shown(self, view_id: str) -> Shown:
        if view_id and view_id not in self._shown:
            raise InputError("This page is out of date. Reload it.")
        return self._shown.get(view_id, Shown())

    def failure(self, code: str) -> str:
        """Say why a recording's present choices give no result, if they do not."""
        review, row = self.reviews[code], self.rows[code]
        version, failure = self._outcomes.get(code, ("", ""))
        if version == review.version:
            return failure
        failed = not review.is_waiting and row["status"] not in ("ok", "rejected")
        return row["message"] if failed else ""

    def is_busy(self, code: str) -> bool:
        """Tell whether a recording's result, or the view of it, has yet to be made."""
        review, (version, failure) = self.reviews[code], self._outcomes.get(code, ("", ""))
        if version == review.version:
            return review.is_waiting and not failure
        if review.is_waiting:
            return True
        view = self.view(code)
        return not view or view.version != review.version or view.is_quick

    def ask_for_trial(self, code: str, number: int) -> Any:
        """Give a trial's traces, or None while the worker has yet to read its recording."""
        self.visit(code)
        self.trials.pop((code, number), None)
        has_ended = self._warm == code
        self._send("trial", code, number)
        self.lock.wait_for(lambda: (code, number) in self.trials, timeout=5)
        trial = self.trials.pop((code, number), None)
        if trial is None and has_ended and self.failure(code):
            raise InputError("It cannot be shown, since the recording cannot be cleaned.")
        return trial

    def _schedule(self) -> None:
        """Do what the reviewer waits for, the newest first. Else prepare for their next click."""
        visited = [code for code in self._visited if code in self.reviews]
        codes = chain(visited[:MOST_VIEWS], self.waiting)
        cold = (code for code in visited[:1] if code != self._warm)
        code = next(chain(filter(self.is_busy, codes), cold), None)
        if code and (job := (code, self.reviews[code].version)) != self._job:
            self._job, self._warm = job, None
            self._outcomes.pop(code, None)
            self._send("clean", self.reviews[code])

    def _send(self, *message: Any) -> None:
        if not self._closed.is_set():
            self._worker = self._worker or Worker(self.out, self._hear)
            self._worker.send(*message)

    def _hear(self, message: Any) -> None:
        with self.lock, suppress(InputError, OSError):
            if message is None:
                self._worker, message = None, self._job and ("done", *self._job, DIED)
            match message:
                case "trial", code, number, trial:
                    self.trials[code, number] = trial
                    self.lock.notify_all()
                case "progress", code, _, done, total:
                    self.events.publish("progress", {"code": code, "done": done, "total": total})
                case "view", code, version, html, is_quick:
                    self._keep(code, View(html, version, is_quick))
                    self.announce()
                case "done", code, version, failure if (code, version) == self._job:
                    self._job, self._warm = None, code
                    self._outcomes[code] = version, failure
                    self.look()
                    self.announce()
                    self._schedule()


def _with_newest(known: dict[str, Any], key: str, value: Any, most: int) -> dict[str, Any]:
    others = [item for item in known.items() if item[0] != key]
    return dict([*others[1 - most :], (key, value)])
