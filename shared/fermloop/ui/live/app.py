"""The live page's HTTP routes and their access control."""

import hmac
import ipaddress
import json
import math
import time
from functools import partial
from pathlib import Path

from pydantic import ConfigDict, ValidationError, validate_call
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from fermloop.core.errors import InputError, dotted, suggest
from fermloop.engine.operator import Operator
from fermloop.ui.live.view import LiveView, TrendWindow
from fermloop.ui.page import ASSETS, plotly_script

_LIVE_ASSETS = Path(__file__).parent / "assets"
_ACTION_TIMEOUT = 10.0
_MAX_BODY_BYTES = 10_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_ACTIONS = {
    name: validate_call(config=ConfigDict(strict=True, arbitrary_types_allowed=True))(method)
    for name, method in vars(Operator).items()
    if not name.startswith("_")
}


class LiveApp:
    """The web application. Its token is sent in a header, which other sites cannot forge."""

    def __init__(self, view: LiveView, token: str, *, local: bool) -> None:
        """On a ``local`` server, watching needs no token."""
        self.last_poll = -math.inf
        self.end_seen = False
        self._view, self._token, self._local = view, token, local
        files = {"/": _LIVE_ASSETS / "live.html", "/plotly.js": plotly_script()}
        for file in (
            *_LIVE_ASSETS.glob("*.js"),
            _LIVE_ASSETS / "live.css",
            ASSETS / "page.css",
            ASSETS / "plots.js",
        ):
            files[f"/{file.name}"] = file
        routes = [Route(path, partial(_file, file)) for path, file in files.items()]
        routes += [Route("/state", self._state), Route("/act/{name}", self._act, methods=["POST"])]
        self.asgi = Starlette(routes=routes)

    async def _state(self, request: Request) -> Response:
        may_act = self._has_token(request)
        if not (may_act or (self._local and _host_is_loopback(request))):
            return _refusal(401, "watching needs the token that the run printed at its start")
        try:
            window = _window(request)
        except ValueError:
            return _refusal(400, "hours must be positive, end a number, and each trend an index")
        ended = self._view.result is not None
        try:
            state = self._view.state(window)
        except InputError as error:
            return _refusal(404, str(error))
        self.last_poll, self.end_seen = time.monotonic(), ended
        return JSONResponse(state | {"may_act": may_act}, headers=_HEADERS)

    async def _act(self, request: Request) -> Response:
        if not self._has_token(request):
            return _refusal(401, "acting needs the token that the run printed at its start")
        name, handle = request.path_params["name"], self._view.handle
        if name not in _ACTIONS:
            return _refusal(404, f"'{name}' is not an action. {suggest(name, _ACTIONS)}")
        try:
            arguments = await _arguments(request)
            if handle is None or self._view.result:
                raise InputError("no run is going")
            hour = await _ACTIONS[name](Operator(handle, _ACTION_TIMEOUT), **arguments)
        except ValidationError as error:
            first = error.errors()[0]
            return _refusal(400, f"{dotted(first['loc'])}: {first['msg']}")
        except InputError as error:
            # The request was well formed, and an error status would be logged by the browser.
            return _refusal(200, str(error))
        except (ValueError, TypeError, RecursionError, ClientDisconnect):
            return _refusal(400, "an action's arguments must be one short JSON object")
        return JSONResponse({"accepted": True, "time": hour}, headers=_HEADERS)

    def _has_token(self, request: Request) -> bool:
        given = request.headers.get("authorization", "")
        return hmac.compare_digest(given.encode(), f"Bearer {self._token}".encode())


async def _file(path: Path, request: Request) -> Response:
    # Windows may know .js as text/plain, which a browser would not run.
    kind = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}[path.suffix]
    return FileResponse(path, media_type=kind, headers=_HEADERS)


def _host_is_loopback(request: Request) -> bool:
    """Check the Host header. This keeps out other sites that use DNS rebinding."""
    try:
        host = request.url.hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _window(request: Request) -> TrendWindow:
    query = request.query_params
    hours, end = float(query.get("hours", "inf")), float(query["end"]) if "end" in query else None
    if not hours > 0 or not math.isfinite(end or 0):
        raise ValueError
    trends = [int(index) for index in query.getlist("trend")]
    return TrendWindow(hours, end, trends, query.get("loop"))


async def _arguments(request: Request) -> dict[str, object]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MAX_BODY_BYTES:
            raise ValueError
    return {**json.loads(body or b"{}")}


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"accepted": False, "message": message}, status, _HEADERS)
