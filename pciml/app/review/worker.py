"""The process that cleans for a review. Messages go both ways as pickles, through its pipes.

It hears ("clean", review) and ("trial", code, number). It says ("progress", done, total),
("view", html, is_quick), ("done", failure), each after the job's code and version, and ("trial",).
"""

import os
import pickle
import queue
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pciml import cleaning, io, reporting, studies
from pciml.cleaning import Rerun, Review, Reviews
from pciml.cohorts import Computed, attempt
from pciml.errors import InputError, collect_notices
from pciml.workers import SERIAL

MOST_OPEN = 2  # recordings whose states are kept
SCRATCH = Path(io.OWN_FOLDER, "reviewing")
# These say nothing about a choice, so they must not cost the result that is there.
MISHAPS = ("missing_file", "missing_package", "file_error", "out_of_memory", "internal_error")


class Worker:
    """The server's end. ``hear`` is called in a thread with each message, and None at the end."""

    def __init__(self, out: Path, hear: Callable[[Any], None]) -> None:
        self._scratch, self._outbox = out / SCRATCH, queue.SimpleQueue[Any]()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()", str(out)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a library's warning may name a file
            start_new_session=True,  # Ctrl-C is for the server, which then ends this
        )
        threading.Thread(target=self._speak, daemon=True).start()
        threading.Thread(target=self._listen, args=[hear], daemon=True).start()

    def send(self, *message: Any) -> None:
        self._outbox.put(message)

    def kill(self) -> None:
        self._outbox.put(None)
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _speak(self) -> None:
        pipe: Any = self._process.stdin
        with suppress(OSError), pipe:
            for message in iter(self._outbox.get, None):
                pipe.write(pickle.dumps(message))
                pipe.flush()

    def _listen(self, hear: Callable[[Any], None]) -> None:
        pipe: Any = self._process.stdout
        with suppress(EOFError, pickle.UnpicklingError), pipe:
            while True:
                hear(pickle.load(pipe))
        hear(None)


class Superseded(BaseException):
    """Ends a job because a newer one waits. It is no failure, so `attempt` lets it pass."""


class Cleaner:
    """Does one job at a time, and gives it up between two steps for a newer one."""

    def __init__(self, out: Path, pipe: Any) -> None:
        self.out, self.jobs = out, queue.SimpleQueue[Review]()
        self._pipe, self._saying = pipe, threading.Lock()
        self._reruns: dict[str, tuple[Any, Rerun, list[str]]] = {}

    def say(self, *message: Any) -> None:
        with self._saying:
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()

    def listen(self) -> None:
        """Answer for trials at once, also during a cleaning, and end when the server has gone."""
        try:
            while True:
                match pickle.load(sys.stdin.buffer):
                    case "clean", review:
                        self.jobs.put(review)
                    case "trial", code, number:
                        _, rerun, _ = self._reruns.get(code, (None, None, None))
                        self.say("trial", code, number, rerun and rerun.trial(number))
        finally:
            os._exit(0)

    def do(self, review: Review) -> None:
        entry = attempt(lambda: self._apply(review))
        self.say("done", review.code, review.version, entry.message)

    def _pause(self, review: Review, done: int, total: int) -> None:
        if not self.jobs.empty():
            raise Superseded
        self.say("progress", review.code, review.version, done, total)

    def _apply(self, review: Review) -> Computed:
        if review.overrule.rejected:
            studies.reject(self.out, review.code)
        path, waits = review.path_from(self.out), review.is_waiting
        if path is None or not path.exists():
            raise InputError(
                "The raw recording is not where it was, or was no file, so it cannot be cleaned "
                "again here. Run `pciml clean` on it into this folder, which applies the choices.",
                "missing_file",
            )
        if review.code not in self._reruns or not review.content:
            content = io.content_hash(path)
            if review.content not in ("", content):
                message = "The raw recording has changed since it was cleaned. Clean it again."
                raise InputError(message, "file_error")
            review.content = content
        entry = attempt(lambda: self._clean(review))
        if entry.code not in ("ok", *MISHAPS) and waits and not review.overrule.rejected:
            self._store(review, entry)
        return entry

    def _rerun(self, review: Review) -> tuple[Rerun, list[str]]:
        basis = review.source, review.overrule.recipe_set, review.content
        if review.code not in self._reruns or self._reruns[review.code][0] != basis:
            self._reruns.pop(review.code, None)
            self._reruns = dict(list(self._reruns.items())[1 - MOST_OPEN :])
            recipe = cleaning.load_recipe(review.source.recipe)
            session = studies.session_of(review, self.out)
            inst, recipe, notices = studies.open_session(recipe, session)
            rerun = Rerun(inst, cleaning.own_recipe(recipe, review.overrule), review.source.seed)
            self._reruns[review.code] = basis, rerun, notices
        return self._reruns[review.code][1:]

    def _clean(self, review: Review) -> Computed:
        job, session = (review.code, review.version), studies.session_of(review, self.out)
        overrule = review.overrule.model_copy(update={"rejected": False})  # it can still be seen
        self._pause(review, 0, 1)
        rerun, notices = self._rerun(review)
        try:
            cleaned = rerun.clean(overrule, lambda done, of: self._pause(review, done, of + 1))
        except InputError:
            if log := rerun.refused:
                record = log.record | {"overrule": overrule}
                self.say("view", *job, reporting.refusal_view(record, log.evidence()), False)
            raise
        cleaned.record["notices"] = list(dict.fromkeys(notices + cleaned.record["notices"]))
        key = self._key(review, review.overrule)
        if studies.finished_record(self.out, review.name, key):
            if review.is_waiting:
                self._store(review, Computed())
            return Computed()
        self.say("view", *job, reporting.cleaning_view(cleaned, quick=True), True)
        self._pause(review, 1, 1)
        cells = studies.index_cells(cleaned)
        self._pause(review, 1, 1)
        if review.overrule.rejected:
            self.say("view", *job, reporting.cleaning_view(cleaned, cells, session.path), False)
            return Computed()
        with io.scratch_folder(self.out / SCRATCH) as scratch:
            studies.write_result(cleaned, cells, session, scratch, key)
            self._store(review, Computed(), io.written_in(scratch, review.name + io.RECORD))
        return Computed()

    def _key(self, review: Review, overrule: cleaning.Overrule) -> str:
        session = replace(studies.session_of(review, self.out), overrule=overrule)
        recipe = cleaning.load_recipe(review.source.recipe)
        return studies.result_key(recipe, session, review.content, review.source.seed)

    def _store(self, review: Review, entry: Computed, files: list[Path] | None = None) -> None:
        with io.open_results(self.out) as folder:
            with Reviews(self.out).changing(review.code) as now:
                if (now.version, now.name) != (review.version, review.name):
                    return
                now.applied = ""  # so that after a kill in between, it is done again
            if files and not self._can_be_made_again(review):
                folder.move_away(studies.files_of(review.name))
            for file in files or ():
                file.replace(self.out / file.name)
            studies.enter(folder, review, entry)

    def _can_be_made_again(self, review: Review) -> bool:
        """Tell whether the stored result differs only by its choices, and not by the release."""
        with suppress(InputError, KeyError):
            record = cleaning.read_record(self.out / f"{review.name}{io.RECORD}")
            overrule = cleaning.Overrule.model_validate(record["overrule"])
            return record["files"]["key"] == self._key(review, overrule)
        return False


def main() -> None:
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no message
    cleaner = Cleaner(Path(sys.argv[1]), pipe)
    threading.Thread(target=cleaner.listen, daemon=True).start()
    for review in iter(cleaner.jobs.get, None):
        with suppress(Superseded), collect_notices():
            list(SERIAL.map(cleaner.do, [review], ""))  # on one BLAS thread, as `clean` works
