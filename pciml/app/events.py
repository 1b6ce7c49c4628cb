"""Server-sent events, by which open pages follow the server's state."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

from starlette.requests import Request
from starlette.responses import StreamingResponse

KEEP_ALIVE_S = 15  # or a tunnel may close a quiet stream


class Events:
    """Holds the newest event of each name, and sends every page those that it has not had.

    An event states all there is to know under its name. So nothing queues up: a slow page skips
    what is out of date, and one that opens late or connects again is sent the present state.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._newest: dict[str, str] = {}
        self._wakers: set[Callable[[], Any]] = set()

    def publish(self, name: str, content: Any) -> None:
        """Replace the event of this name with JSON. Any thread may call this; it never waits."""
        text = f"event: {name}\ndata: {json.dumps(content, allow_nan=False)}\n\n"
        with self._lock:
            self._newest[name] = text
            for wake in self._wakers:
                with suppress(RuntimeError):  # the server has ended
                    wake()

    async def stream(self, request: Request) -> StreamingResponse:
        """Answer a page's `EventSource`. This is the endpoint for the route ``/events``."""
        return StreamingResponse(self._news(), media_type="text/event-stream")

    async def _news(self) -> AsyncIterator[str]:
        loop, changed = asyncio.get_running_loop(), asyncio.Event()
        sent: dict[str, str] = {}

        def wake() -> None:
            loop.call_soon_threadsafe(changed.set)

        with self._lock:
            self._wakers.add(wake)
        try:
            yield "retry: 1000\n\n"
            while True:
                changed.clear()
                with self._lock:
                    now = dict(self._newest)
                yield "".join(text for name, text in now.items() if sent.get(name) != text) or ":\n"
                sent = now
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), KEEP_ALIVE_S)
        finally:
            with self._lock:
                self._wakers.discard(wake)
