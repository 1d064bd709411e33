"""The addresses of the local page. Each handler runs in a thread, so none holds up another."""

from collections.abc import Callable
from functools import cache
from importlib import resources

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from wardcast.errors import InputError
from wardcast.report.page import vega_bundle
from wardcast.web import folders, results, uploads
from wardcast.web.pages import render
from wardcast.web.workspace import Workspace

_MOST_FIELDS = 10_000  # a table of capacities has up to 1,200, and each dated capacity has four
_ASSETS = {
    "page.css": "report/page.css",
    "page.js": "report/page.js",
    "app.css": "web/static/app.css",
    "app.js": "web/static/app.js",
    "paste.js": "web/static/paste.js",
    "vega.js": None,
}


def make_app(workspace: Workspace, token: str) -> Starlette:
    routes = [
        Route("/", folders.home),
        Route("/assets/{name}", asset),
        _form("/uploads", uploads.upload),
        _form("/demo", uploads.demo),
        Route("/uploads/{key}", uploads.check),
        _form("/uploads/{key}/answer", uploads.answer),
        _form("/uploads/{key}/reread", uploads.reread),
        _form("/uploads/{key}/run", uploads.run),
        Route("/jobs/{key}", results.job),
        Route("/jobs/{key}/progress", results.progress),
        Route("/jobs/{key}/settings", results.change_settings),
        Route("/jobs/{key}/files/{name}", results.job_file),
        _form("/jobs/{key}/cancel", results.cancel),
        _form("/jobs/{key}/retry", results.retry),
        _form("/jobs/{key}/track", results.start_tracking),
        Route("/folders/{key}", folders.folder),
        Route("/folders/{key}/files/{name}", folders.folder_file),
        Route("/folders/{key}/issued/{issue}/{name}", folders.issued_file),
        _form("/folders/{key}/add", folders.add),
        _form("/folders/{key}/withdraw", folders.withdraw),
        _form("/folders/{key}/believe", folders.believe),
        _form("/folders/{key}/remake", folders.remake),
    ]
    # Any other exception is also printed, as a fault of ours. A cancelled upload is none.
    expected = (InputError, HTTPException, ClientDisconnect)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys((*expected, Exception), _problem))
    app.state.workspace, app.state.token = workspace, token
    return app


def asset(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _ASSETS:
        raise HTTPException(404)
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    # These hold no data, and their address changes with the token at each start.
    return Response(_asset_text(name), headers={"Cache-Control": "private, max-age=86400"}, media_type=kind)


@cache
def _asset_text(name: str) -> str:
    path = _ASSETS[name]
    return vega_bundle() if path is None else resources.files("wardcast").joinpath(path).read_text("utf-8")


def _form(path: str, handler: Callable[[Request, FormData], Response]) -> Route:
    async def endpoint(request: Request) -> Response:
        async with request.form(max_files=1, max_fields=_MOST_FIELDS) as form:
            return await run_in_threadpool(handler, request, form)

    return Route(path, endpoint, methods=["POST"], name=handler.__name__)


def _problem(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        status, message = 400, str(error)
    elif isinstance(error, ClientDisconnect):
        status, message = 400, "The upload was cancelled."
    elif isinstance(error, HTTPException):
        status, message = (
            error.status_code,
            "There is no such page." if error.status_code == 404 else error.detail,
        )
    else:
        status, message = 500, "This is a fault in wardcast. The window that it runs in has the details."
    return render(request, "problem", status, message=message)
