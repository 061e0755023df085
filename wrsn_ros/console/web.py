"""The web server that every console shares: one page, and the checks on each request."""

import asyncio
import base64
import hashlib
import hmac
import ipaddress
import json
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.iostream import IOStream
from tornado.web import Application, RequestHandler, stream_request_body

from wrsn_ros.console.channel import Message

_MOST_CONNECTIONS = 200
_LONGEST_BODY_BYTES = 16_000_000
_IDLE_S = 20.0


class Refusal(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Rate:
    """Allows `burst` things at once, and `per_s` in the long run."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s, self._burst = per_s, burst
        self._left, self._at_s = float(burst), time.monotonic()

    def take(self, things: str) -> None:
        now_s = time.monotonic()
        self._left = min(self._burst, self._left + (now_s - self._at_s) * self._per_s)
        self._at_s = now_s
        if self._left < 1:
            raise Refusal(429, f"too many {things}: the limit is {self._per_s:g} a second")
        self._left -= 1


class Gate:
    """Decides who is let in."""

    def __init__(self, host: str, token: str, listener: socket.socket) -> None:
        self._token = token.encode()
        self._exposed = not ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        machine = socket.gethostname().lower()
        self._names = {"localhost", host.lower()}
        self._names |= {machine, f"{machine}.local"} if self._exposed else set()

    def check(self, request: HTTPServerRequest) -> None:
        if not self._is_ours(request.host_name.strip("[]")):
            raise Refusal(403, "this console does not answer to that host name")
        if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            raise Refusal(403, "this console takes no requests from other pages")
        if not hmac.compare_digest(request.query_arguments.get("token", [b""])[0], self._token):
            raise Refusal(403, "open the whole link that the terminal shows, with its token")

    def _is_ours(self, name: str) -> bool:
        """A stranger's page can point a name of its own at us, but cannot pose as an address."""
        try:
            return ipaddress.ip_address(name).is_loopback or self._exposed
        except ValueError:
            return name in self._names


def refuse(handler: RequestHandler, refusal: Refusal) -> None:
    handler.set_status(refusal.status)
    handler.set_header("Content-Type", "text/plain; charset=utf-8")
    handler.finish(f"{refusal}\n")


def _page(name: str, scripts: Sequence[str]) -> tuple[str, str]:
    """One file with nothing to fetch, and a policy under which only its own script runs."""
    static = files("wrsn_ros.console") / "static"
    style = (static / "console.css").read_text("utf-8")
    script = "".join((static / f"{part}.js").read_text("utf-8") for part in scripts)
    page = (static / f"{name}.html").read_text("utf-8")
    page = page.replace("<style></style>", f"<style>{style}</style>")
    page = page.replace("<script></script>", f'<script type="module">{script}</script>')

    def source(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    return page, (
        f"default-src 'none'; script-src {source(script)}; style-src {source(style)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )


Action = Callable[[Message], Awaitable[Message]]


@stream_request_body  # so that a request is judged before its body is read
class _Handler(RequestHandler):
    """GET / is the page. Everything else is a POST of JSON to the name of an action."""

    def initialize(
        self, gate: Gate, page: tuple[str, str], actions: Mapping[str, Action], most_bytes: int
    ) -> None:
        self._gate, self._page, self._actions, self._most_bytes = gate, page, actions, most_bytes
        self._body = bytearray()

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.clear_header("Server")

    def prepare(self) -> None:
        try:
            self._gate.check(self.request)
            length = self.request.headers.get("Content-Length", "0")
            if "Transfer-Encoding" in self.request.headers or not length.isdecimal():
                raise Refusal(411, "a request must state its length")
            if len(length) > 12 or int(length) > self._most_bytes:
                raise Refusal(413, f"a request may have at most {self._most_bytes:,} bytes")
        except Refusal as refusal:
            refuse(self, refusal)

    def data_received(self, chunk: bytes) -> None:
        self._body += chunk

    def get(self, path: str) -> None:
        if path:
            return refuse(self, Refusal(404, "there is only one page"))
        self.set_header("Content-Security-Policy", self._page[1])
        self.finish(self._page[0])

    async def post(self, path: str) -> None:
        try:
            if path not in self._actions:
                raise Refusal(404, "no such action")
            try:
                asked = json.loads(self._body or b"{}")
            except (ValueError, RecursionError):
                asked = None
            if not isinstance(asked, dict):
                raise Refusal(400, "a request is a JSON object")
            self.finish(await self._actions[path](asked))
        except Refusal as refusal:
            refuse(self, refusal)


class _Server(HTTPServer):
    def initialize(self, *arguments: Any, **named: Any) -> None:
        super().initialize(*arguments, **named)
        self._streams: list[IOStream] = []

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        # The oldest makes way, so that idle connections never lock out an emergency stop.
        self._streams = [*(other for other in self._streams if not other.closed()), stream]
        if len(self._streams) > _MOST_CONNECTIONS:
            self._streams[0].close()
        super().handle_stream(stream, address)


def serve(
    listener: socket.socket,
    gate: Gate,
    page: str,
    scripts: Sequence[str],
    actions: Mapping[str, Action],
    *,
    most_bytes: int = _LONGEST_BODY_BYTES,
    sockets: Sequence[Any] = (),
) -> None:
    """Starts serving on the running event loop."""
    # Tornado's logs quote the request, and so the token.
    for name in ("access", "general", "application"):
        logging.getLogger(f"tornado.{name}").addFilter(_without_token)
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    given = {
        "gate": gate,
        "page": _page(page, ("common", "viewport", "map", *scripts)),
        "actions": actions,
        "most_bytes": most_bytes,
    }
    application = Application(
        [*sockets, (r"/(.*)", _Handler, given)],
        log_function=lambda _: None,
        websocket_max_message_size=1024,
    )
    server = _Server(
        application,
        max_header_size=16_384,
        max_body_size=most_bytes,
        idle_connection_timeout=_IDLE_S,
        body_timeout=_IDLE_S,
    )
    listener.setblocking(False)
    server.add_socket(listener)


def _without_token(record: logging.LogRecord) -> bool:
    record.msg, record.args = record.getMessage().partition("token=")[0], ()
    return True


def serve_until_interrupted(start: Callable[[], None]) -> None:
    async def forever() -> None:
        start()
        await asyncio.Event().wait()

    asyncio.run(forever())
