"""`pciml review`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import Field

from pciml import io, studies
from pciml.app.review.desk import Desk
from pciml.app.review.routes import routes_of
from pciml.app.server import Server, Serving, serve
from pciml.errors import InputError, notify
from pciml.settings import validate_settings


class ReviewOptions(Serving):
    folder: Path = Field(description="the folder that `pciml clean` wrote")


def review(folder: Any, **options: Any) -> None:
    """Serve a folder of cleanings for review, until Ctrl-C."""
    given = validate_settings(ReviewOptions, {"folder": folder, **options}, source="review")
    with reviewing(given.folder.expanduser().resolve(), given.port or 0) as server:
        serve(server, browser=not given.no_browser)


@contextmanager
def reviewing(out: Path, port: int = 0) -> Iterator[Server]:
    """Give the server for a folder's review, and end its worker after the block."""
    if not (out / io.MANIFEST).exists() and not any(out.glob(f"*{io.RECORD}")):
        raise _no_cleanings(out)
    (out / io.OWN_FOLDER).mkdir(exist_ok=True)
    try:
        lock = FileLock(out / io.OWN_FOLDER / "server.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{out} is under review already. Open that review's address, or end it with Ctrl-C."
        ) from None
    with lock:
        studies.adopt(out)
        desk = Desk(out)
        desk.look()
        if not desk.reviews:
            raise _no_cleanings(out)
        server = Server(routes_of(desk), port)
        desk.start()
        try:
            yield server
        finally:
            desk.close()
        with desk.lock:
            desk.look()
        if n_left := len(desk.waiting):
            notify(
                f"The choices for {n_left} of the recordings are saved, but not yet in their "
                "results. Before you measure, start the review again or repeat `pciml clean`."
            )


def _no_cleanings(out: Path) -> InputError:
    return InputError(f"{out} holds no cleanings. Name the --out of `pciml clean`.", "no_input")
