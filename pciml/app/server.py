"""A web server for one user, on this machine alone."""

import os
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from pciml.app.guard import Guard
from pciml.errors import InputError
from pciml.settings import Settings, option

HOST = "127.0.0.1"
SCRIPTS = Path(__file__).parent / "scripts"


class Serving(Settings):
    port: int | None = option(None, "listen here (default: a free port)", "N", ge=0, le=65535)
    no_browser: bool = option(False, "only print the address, as for an SSH tunnel")


class Server:
    """Serves routes behind the `Guard`, in a thread, for the length of a ``with`` block.

    It adds ``/scripts/NAME.js``. An endpoint that raises `InputError` answers 400 with its message.
    The port is taken at once, so that one in use shows before any work; 0 takes a free one.
    """

    def __init__(self, routes: Sequence[BaseRoute], port: int = 0) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {port} ({os.strerror(error.errno or 0)}). Choose another "
                "--port, or leave it out.",
                "bad_settings",
            ) from None
        self.port, self.token = self._socket.getsockname()[1], secrets.token_hex(24)
        self.address = f"http://{HOST}:{self.port}/?token={self.token}"
        app = Starlette(
            routes=[*routes, Route("/scripts/{name:path}", _script)],
            exception_handlers={InputError: _bad_input, Exception: _unexpected},
        )
        # No log: an address holds the token, and a traceback may hold a patient's name.
        config = uvicorn.Config(
            Guard(app, self.token, self.port),
            log_config=None,
            log_level="critical",
            ws="none",
            lifespan="off",
            proxy_headers=False,
            server_header=False,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=[[self._socket]], daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = self._server.force_exit = True  # whatever streams are open
        self._thread.join(timeout=0.5)
        self._socket.close()


def serve(server: Server, *, browser: bool, until: Callable[[], bool] = lambda: False) -> None:
    """Print the server's address, open it, and serve until Ctrl-C or until ``until`` says so."""
    # Also SIGINT, which a process that a script starts in the background would ignore.
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers: dict[int, Any] = {n: signal.signal(n, signal.default_int_handler) for n in numbers}
    try:
        with server, tempfile.TemporaryDirectory() as private, suppress(KeyboardInterrupt):
            print(server.address, flush=True)
            if browser:
                _open_in_browser(server.address, Path(private, "pciml.html"))
            while not until():
                threading.Event().wait(0.2)  # briefly, as Windows hears Ctrl-C only in between
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _open_in_browser(address: str, page: Path) -> None:
    """Go by way of a file, because every user of a machine can read a browser's command line."""
    page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', "utf-8")
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()


def file_in(folder: Path, name: str) -> Path:
    """Find a file that lies inside a folder, also once links are followed, or answer 404."""
    with suppress(OSError, ValueError, RuntimeError):
        # Judged as text first: on Windows, resolving a network path would already call its host.
        if not (Path(name).anchor or ".." in Path(name).parts):
            file = (folder / name).resolve()
            if file.is_relative_to(folder.resolve()) and file.is_file():
                return file
    raise HTTPException(404, "There is no such file.")


def _script(request: Request) -> Response:
    # The type is stated, as Windows may have another in its registry, and modules then fail.
    return FileResponse(file_in(SCRIPTS, request.path_params["name"]), media_type="text/javascript")


def _bad_input(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), 400)


def _unexpected(request: Request, error: Exception) -> Response:
    cause = error.strerror if isinstance(error, OSError) else None  # which leaves out the path
    return PlainTextResponse(cause or f"Unexpected {type(error).__name__}. Please report it.", 500)
