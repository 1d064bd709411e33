"""From a dropped file to a job: the reader's questions, the preview, and the settings."""

import re
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import Response

from wardcast.beds.example import example_region
from wardcast.data.panel import Panel
from wardcast.errors import ChoiceError, InputError
from wardcast.runs.files import write_files
from wardcast.tracking.options import implies_plan
from wardcast.web.fields import chosen, text
from wardcast.web.jobs import Order
from wardcast.web.pages import go_to, named, render, workspace_of
from wardcast.web.preview import has_measures, headers_of, named_measures, panel_of, preview
from wardcast.web.reading_form import reading_fields, reading_options
from wardcast.web.settings_form import APART, KINDS, Settings, wants_plan
from wardcast.web.workspace import Upload


def upload(request: Request, form: FormData) -> Response:
    return _open(request, saved_file(request, form))


def demo(request: Request, form: FormData) -> Response:
    write_files({(path := workspace_of(request).new_path("demo-region.csv")): example_region()})
    return _open(request, path)


def saved_file(request: Request, form: FormData) -> Path:
    """The file that came with a form. A field of text is never taken for a path."""
    file = form.get("file")
    if not isinstance(file, UploadFile) or not file.filename:
        raise InputError("No file came. Go back, and choose one.")
    try:
        with (path := workspace_of(request).new_path(file.filename)).open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
    except OSError as error:
        raise InputError(f"The file could not be stored: {error.strerror}. Free some space.") from error
    return path


def check(request: Request) -> Response:
    """The preview with the settings; or else the reader's question, or its reason to refuse."""
    return _check_page(request, named(request, workspace_of(request).uploads))


def answer(request: Request, form: FormData) -> Response:
    upload = named(request, workspace_of(request).uploads)
    try:
        panel_of(upload)
    except ChoiceError as error:
        upload = replace(upload, read=chosen(form, "candidate", error.candidates).apply(upload.read))
    return _show(request, upload)


def reread(request: Request, form: FormData) -> Response:
    upload = named(request, workspace_of(request).uploads)
    options = reading_options(form)
    if options.get("value_col") == upload.read.get("value_col"):
        if "kind" in upload.read:
            options["kind"] = upload.read["kind"]
        if implies_plan(options):
            with suppress(InputError):
                options = _for_plan(options, panel_of(upload))
    return _show(request, Upload(upload.file, options))


def run(request: Request, form: FormData) -> Response:
    workspace = workspace_of(request)
    upload = named(request, workspace.uploads)
    settings = Settings(panel := panel_of(upload), upload.run)
    kind, read = text(form, "kind"), dict(upload.read)
    try:
        plan = wants_plan(settings, kind, form)
        keywords = settings.keywords(form, plan, workspace.new_path)
    except InputError as error:
        return _check_page(request, upload, str(error), form)
    if kind := "occupancy" if kind == APART else kind:
        read["kind"] = kind
    elif "kind" in form:
        read.pop("kind", None)
    order = Order(
        "plan" if plan else "forecast", str(upload.file), _for_plan(read, panel) if plan else read, keywords
    )
    return go_to(request, "job", key=workspace.start(order))


def _for_plan(options: dict[str, Any], shown: Panel) -> dict[str, Any]:
    """Spell out what the preview inferred, since a plan's reader would infer by other rules."""
    column = shown.columns.get("value")
    if column not in shown.headers or shown.layout in ("stays", "wide") or has_measures(shown):
        return options
    return {"value_col": column, **({"kind": shown.kind} if shown.kind else {}), **options}


def _open(request: Request, file: Path) -> Response:
    return _show(request, Upload(file, named_measures(file)))


def _show(request: Request, upload: Upload) -> Response:
    return go_to(request, "check", key=workspace_of(request).keep(upload))


def _check_page(
    request: Request, upload: Upload, problem: str = "", typed: FormData | None = None
) -> Response:
    shared = {"upload": upload, "groups": reading_fields(upload.read, headers_of(upload))}
    try:
        panel = panel_of(upload)
    except InputError as error:
        asks = isinstance(error, ChoiceError)
        mentioned = [] if asks else re.findall(r"--[a-z-]+", str(error))
        return render(request, "question", error=error, asks=asks, mentioned=mentioned, **shared)
    return render(
        request,
        "check",
        400 if problem else 200,
        preview=preview(panel),
        settings=Settings(panel, upload.run),
        kinds=KINDS,
        mentioned=[],
        problem=problem,
        typed=typed,
        **shared,
    )
