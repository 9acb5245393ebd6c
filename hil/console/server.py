"""The console's web server. Everything but the empty page needs the token."""

import contextlib
import hmac
import secrets
import socket
import socketserver
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import msgspec

from hil.console.charts import charts
from hil.console.scene import scene
from hil.console.sources import LiveSource, RunSource
from hil.errors import InputError
from hil.report.page import COLOURS, plotly_file
from hil.report.wording import FIGURE_LABELS, flown_text, origin_text
from hil.trace.messages import Flown

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_PAGE_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_NEWEST_EVENTS = 200


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, source: RunSource) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.source = source
        self.token = secrets.token_urlsafe(18)
        self.files = {f"/{path.name}": path for path in _STATIC.iterdir()}
        self.files |= {"/": _STATIC / "index.html", "/plotly.js": plotly_file()}


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # a stalled browser keeps its thread no longer

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # it went away
            super().handle()

    def log_message(self, format: str, *arguments: Any) -> None:
        pass

    def do_GET(self) -> None:
        url, source = urlsplit(self.path), self.server.source
        if file := self.server.files.get(url.path):
            self._answer(HTTPStatus.OK, file.read_bytes(), f"{_TYPES[file.suffix]}; charset=utf-8")
        elif not self._has_token():
            self._answer(HTTPStatus.FORBIDDEN)
        elif url.path == "/api/state":
            asked = parse_qs(url.query).get("frame", [""])[0]
            with source.lock:
                state = _state(
                    source, int(asked) if asked.isascii() and asked.isdigit() and len(asked) < 10 else None
                )
            self._answer(HTTPStatus.OK, _encode(state))
        elif url.path == "/api/charts":
            with source.lock:
                figures = charts(source.view.scenario.job, source.view.samples) if source.view else []
            self._answer(HTTPStatus.OK, _encode({"colours": COLOURS, "figures": figures}))
        else:
            self._answer(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        if not self._has_token():
            self._answer(HTTPStatus.FORBIDDEN)
        elif self.path != "/api/stop":
            self._answer(HTTPStatus.NOT_FOUND)
        else:  # without the lock: a stop waits for nothing
            self._answer(HTTPStatus.OK if self.server.source.stop() else HTTPStatus.CONFLICT)

    def _has_token(self) -> bool:
        """In a header, which a page from anywhere else can neither know nor send."""
        return hmac.compare_digest(self.headers.get("X-Token", "").encode(), self.server.token.encode())

    def _answer(
        self, status: HTTPStatus, body: bytes = b"{}", content_type: str = "application/json"
    ) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _PAGE_POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


def _encode(content: object) -> bytes:
    return msgspec.json.encode(content, enc_hook=lambda array: array.tolist())


def _state(source: RunSource, index: int | None) -> dict[str, Any]:
    state: dict[str, Any] = {
        "live": source.live,
        "stoppable": source.stoppable,
        "note": source.note,
        "run": source.run_number,
    }
    view, frames = source.view, source.frames
    if view is None or not frames:
        return state
    frame = frames[-1 if index is None else min(index, len(frames) - 1)]
    bench, scenario = view.header["bench"], view.scenario
    return state | {
        "scenario": scenario.name,
        "setting": ", ".join(
            [origin_text(view.header["origin"]), *([f"bench {bench['name']}"] if bench else [])]
        ),
        "flown": flown_text(msgspec.convert(view.header.get("flown"), Flown | None)),
        "duration_s": scenario.duration_s,
        "rate_hz": scenario.host.rate_hz if view.header["mode"] == "real-time" else None,
        "stale_s": bench["guard"]["stale_s"] if bench else None,
        "labels": FIGURE_LABELS,
        "frames": len(frames),
        "length_s": frames[-1].clock_s,
        "frame": frame,
        "scene": scene(scenario, frame.state),
        "events": [event for event in view.events if event.time_s <= frame.clock_s][-_NEWEST_EVENTS:],
    }


@contextlib.contextmanager
def serving(source: RunSource, host: str, port: int) -> Iterator[str]:
    """Yields the page's address. The token is in its fragment, which a browser sends to nobody."""
    try:
        server = _Server(host, port, source)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"the console cannot listen on {host} port {port} ({error}); choose another"
        ) from None
    done = threading.Event()
    threads = [threading.Thread(target=server.serve_forever, args=(0.1,))]
    if isinstance(source, LiveSource):
        threads.append(threading.Thread(target=source.follow, args=(done,)))
    with server:
        for thread in threads:
            thread.start()
        try:
            shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
            yield f"http://{shown}:{server.server_address[1]}/#{server.token}"
        finally:
            done.set()
            server.shutdown()
            for thread in threads:
                thread.join()
