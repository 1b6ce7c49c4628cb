"""The checks that every request passes, which keep other users and other sites from the EEG."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 2**18  # of a request's body
# Any port, as an SSH tunnel may begin at another one. A site that points its own name at this
# machine still sends that name.
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' "
    "'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Passes on a small request that has the token, from a page of this server or from no page.

    The token comes in the address, or as ``Authorization: token ...``. A cookie then keeps it.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        # The servers of one host share their cookies, so each needs a name of its own.
        self.app, self.token, self.cookie = app, token, f"pciml-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, added = Request(scope, receive), dict(HEADERS)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(added)
            await send(message)

        try:
            self._check(request)
            unread = [{"type": "http.request", "body": await _small_body(request)}]
        except HTTPException as refusal:
            response = PlainTextResponse(refusal.detail, refusal.status_code)
            return await response(scope, receive, send_with_headers)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        if self._is_token(request.query_params.get("token")):
            added["Set-Cookie"] = f"{self.cookie}={self.token}; HttpOnly; Path=/; SameSite=Lax"
        await self.app(scope, receive_again, send_with_headers)

    def _check(self, request: Request) -> None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not OWN_HOST.fullmatch(host):
            raise HTTPException(403, "This server answers only as 127.0.0.1 or localhost.")
        if origin not in (None, f"http://{host}"):
            raise HTTPException(403, "This server answers only its own pages.")
        header = request.headers.get("authorization", "").removeprefix("token ")
        if self._is_token(request.query_params.get("token")) or self._is_token(header):
            return
        if not self._is_token(request.cookies.get(self.cookie)):
            raise HTTPException(403, "Open the whole address that pciml printed, with its token.")
        # A browser adds the cookie by itself, so it does not show who asks for a change.
        if origin is None and request.method not in ("GET", "HEAD"):
            raise HTTPException(403, "A change needs the token, or the Origin of this server.")

    def _is_token(self, text: str | None) -> bool:
        return secrets.compare_digest((text or "").encode(errors="replace"), self.token.encode())


async def _small_body(request: Request) -> bytes:
    too_large = HTTPException(413, f"A request may have {MOST_BYTES} bytes at most.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = b""
    async for chunk in request.stream():  # which need not state its length
        body += chunk
        if len(body) > MOST_BYTES:
            raise too_large
    return body
