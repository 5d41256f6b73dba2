"""The page's addresses."""

from collections.abc import Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from ..errors import InputError
from ..workflows.live.watch import Watch
from .guard import Guard
from .state import map_of, reports_of, state_of

_STATIC = Path(__file__).with_name("static")
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_REPORT_POLICY = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "frame-ancestors 'none'"
}


def make_app(watch: Watch, token: str | None) -> ASGIApp:
    def file(request: Request) -> Response:
        name, kind = _FILES[request.scope["path"]]
        return FileResponse(_STATIC / name, media_type=kind)

    def report(request: Request) -> Response:
        entry = watch.desk.entries.get(request.path_params["id"])
        try:
            path = reports_of(watch, entry)[request.path_params["name"]]
            return HTMLResponse(path.read_bytes(), headers=_REPORT_POLICY)
        except (KeyError, OSError):
            raise HTTPException(404, "There is no such report, or not yet.") from None

    async def acknowledge(request: Request) -> Response:
        await _act(watch.desk.acknowledge, request.path_params["id"])
        return Response(status_code=204)

    async def shelve(request: Request) -> Response:
        try:
            seconds = float(request.query_params["seconds"])
        except (KeyError, ValueError):
            raise HTTPException(400, "Give the time as ?seconds=3600, or 0 to unshelve.") from None
        await _act(watch.desk.shelve, request.path_params["id"], seconds)
        return Response(status_code=204)

    routes = [
        *(Route(path, file) for path in _FILES),
        Route("/state", lambda _: JSONResponse(state_of(watch))),
        Route("/map", lambda _: JSONResponse(map_of(watch.map.view))),
        Route("/alarms/{id:int}/acknowledge", acknowledge, methods=["POST"]),
        Route("/alarms/{id:int}/shelve", shelve, methods=["POST"]),
        Route("/alarms/{id:int}/{name}.html", report),
    ]
    return Guard(Starlette(routes=routes), token)


async def _act(action: Callable[..., None], id: int, *arguments: float) -> None:
    try:
        await run_in_threadpool(action, id, *arguments)
    except KeyError:
        raise HTTPException(404, f"Alarm {id} is not open, and has not lately ended.") from None
    except InputError as error:
        raise HTTPException(400, str(error)) from None
