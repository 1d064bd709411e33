"""Turning templates into responses, and finding what a request names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse

from wardcast.web.entries import DatedCapacity, WhatIf
from wardcast.web.fields import field_text
from wardcast.web.guard import TOO_LARGE, UPLOAD_BYTES
from wardcast.web.messages import without_flags
from wardcast.web.settings_form import countries, fields_of
from wardcast.web.workspace import Workspace
from wardcast.wording import counted, day_text

Thing = TypeVar("Thing")

_TEMPLATES = Environment(
    loader=PackageLoader("wardcast.web"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters |= {"day": day_text, "counted": counted, "file_name": lambda path: Path(path).name}
_TEMPLATES.filters |= {"said": without_flags, "field_text": field_text}
_TEMPLATES.globals |= {
    "fields_of": fields_of,
    "countries": countries,
    "WhatIf": WhatIf,
    "DatedCapacity": DatedCapacity,
}
_TEMPLATES.globals |= {"upload_bytes": UPLOAD_BYTES, "too_large": TOO_LARGE, "zip": zip}


def workspace_of(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


def named(request: Request, things: Mapping[str, Thing], part: str = "key") -> Thing:
    """The one whose id is in the address."""
    if (key := request.path_params[part]) not in things:
        raise HTTPException(404)
    return things[key]


def address(request: Request, route: str, **parts: object) -> str:
    return f"{request.app.url_path_for(route, **parts)}?token={request.app.state.token}"


def render(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    def url(route: str, **parts: object) -> str:
        return address(request, route, **parts)

    html = _TEMPLATES.get_template(f"{template}.html").render({"url": url, **request.path_params, **values})
    return HTMLResponse(html.encode(errors="replace"), status)


def go_to(request: Request, route: str, **parts: object) -> RedirectResponse:
    return RedirectResponse(address(request, route, **parts), 303)
