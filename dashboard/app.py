"""The pages and the JSON API. An engine's id travels in the query, where no slash or dot is special."""

import time
from importlib.resources import files
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ..engine import InputError
from ..planning.printout import plan_lead
from .access import Token, names_loopback
from .board import Board
from .export import PlanTable, fleet_csv, plan_csv
from .plans import FleetFacts, Plans
from .ranking import Horizon, Limit, Offset, Query, Ranking, horizons_of

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_KINDS = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PUBLIC = {"/healthz", "/static/style.css", "/static/icon.svg"}


def _json(content: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


class _PlanQuery(msgspec.Struct, forbid_unknown_fields=True):
    """The plan checks its own options."""

    months: str = ""
    turnaround: str = ""
    cost_ratio: str = ""
    slots: str = ""
    spares: str = ""
    utilisation: str = ""
    table: PlanTable = "engines"
    offset: Offset = 0
    limit: Limit = 50

    def options(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in self.__struct_fields__[:-3]}


class _ChangesQuery(msgspec.Struct, forbid_unknown_fields=True):
    horizon: Horizon | None = None
    limit: Limit = 50


def _download(name: str, content: bytes) -> Response:
    return Response(
        content, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type="text/csv"
    )


class Site:
    def __init__(self, board: Board, token: str | None, facts: FleetFacts) -> None:
        self._plans = Plans(board, facts)
        self._board, self._token = board, Token(token) if token else None
        folder = files(__package__ or "") / "static"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}

    def app(self) -> Starlette:
        routes = [
            Route("/", lambda _: self._file("index.html")),
            Route("/static/{name}", lambda request: self._file(request.path_params["name"])),
            Route("/healthz", lambda _: PlainTextResponse("ok\n")),
            Route("/api/status", lambda _: _json(self._board.status())),
            Route("/api/fleet", self._fleet),
            Route("/api/fleet.csv", self._export),
            Route("/api/engine", self._engine),
            Route("/api/plan", self._plan),
            Route("/api/plan.csv", self._export_plan),
            Route("/api/changes", self._changes),
        ]
        return Starlette(
            routes=routes,
            middleware=[Middleware(BaseHTTPMiddleware, dispatch=self._guard)],
            exception_handlers={
                msgspec.ValidationError: lambda _, error: _json({"error": str(error)}, 400),
                InputError: lambda _, error: self._with_status({"error": str(error)}, 400),
            },
        )

    async def _guard(self, request: Request, go_on: RequestResponseEndpoint) -> Response:
        response = await self._intercept(request) or await go_on(request)
        response.headers.update(_HEADERS)
        return response

    async def _intercept(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path in _PUBLIC:
            return None
        if self._token is None:
            refusal = {"error": "without a token, the dashboard answers only as localhost; set ONWING_TOKEN"}
            return None if names_loopback(request) else _json(refusal, 403)
        if path == "/" and request.method == "POST":
            if welcome := await self._token.sign_in(request):
                return welcome
            page = self._files["sign-in.html"].replace(b'role="alert" hidden', b'role="alert"')
            response = Response(page, 401, media_type="text/html")
        elif self._token.admits(request):
            return None
        elif path == "/":
            response = self._file("sign-in.html", 401)
        else:
            response = _json({"error": "send the token, as Authorization: Bearer TOKEN"}, 401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def _file(self, name: str, status: int = 200) -> Response:
        if name not in self._files:
            return PlainTextResponse("Not Found", 404)
        return Response(self._files[name], status, media_type=_KINDS.get(name.rpartition(".")[2]))

    def _ranking(self, request: Request) -> Ranking:
        query = msgspec.convert(dict(request.query_params), Query, strict=False)
        return Ranking(self._board, query, time.time())

    def _with_status(self, content: dict[str, Any], status: int = 200) -> Response:
        return _json({"now": time.time(), "status": self._board.status()} | content, status)

    def _fleet(self, request: Request) -> Response:
        return self._with_status(self._ranking(request).page())

    def _export(self, request: Request) -> Response:
        return _download("fleet.csv", fleet_csv(self._ranking(request)))

    def _plan(self, request: Request) -> Response:
        query = msgspec.convert(dict(request.query_params), _PlanQuery, strict=False)
        plan = self._plans.of(query.options())
        engines = plan.engines[query.offset : query.offset + query.limit]
        shown = {each.engine for each in engines}
        schedule = plan.schedule and [each for each in plan.schedule if each.engine in shown]
        page = plan.model_copy(update={"engines": engines, "schedule": schedule}).model_dump(mode="json")
        return self._with_status({"plan": page, "matched": len(plan.engines), "summary": plan_lead(plan)})

    def _export_plan(self, request: Request) -> Response:
        query = msgspec.convert(dict(request.query_params), _PlanQuery, strict=False)
        return _download(
            "plan.csv", plan_csv(self._plans.of(query.options()), query.table).encode("utf-8-sig")
        )

    def _changes(self, request: Request) -> Response:
        query = msgspec.convert(dict(request.query_params), _ChangesQuery, strict=False)
        horizons, horizon = horizons_of(self._board.entries(), query.horizon)
        changes = self._board.changes(max(int(horizon or 1), 1), query.limit)
        return self._with_status(changes | {"horizons": horizons, "horizon": horizon or None})

    def _engine(self, request: Request) -> Response:
        if found := self._board.engine(request.query_params.get("id", ""), time.time()):
            return self._with_status(found)
        return self._with_status({"error": "no prediction has been read for an engine with this id"}, 404)
