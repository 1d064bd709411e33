"""From a dropped file to a job: the reader's questions, the preview, and the settings."""

import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import Response

from wardcast.beds.example import example_region
from wardcast.data.findings import notes_in, warnings_in
from wardcast.data.panel import Panel
from wardcast.errors import ChoiceError, InputError
from wardcast.options.words import command_words
from wardcast.runs.files import write_files
from wardcast.tracking.options import implies_plan
from wardcast.web.columns import PARTS, changed_parts, column_rows, renames, with_parts
from wardcast.web.entries import Entries
from wardcast.web.fields import chosen, text
from wardcast.web.jobs import Order
from wardcast.web.pages import go_to, named, render, workspace_of
from wardcast.web.preview import has_measures, headers_of, panel_of, preview
from wardcast.web.reading_form import reading_fields, reading_options
from wardcast.web.settings_form import APART, KINDS, Settings
from wardcast.web.workspace import Upload, Workspace


def upload(request: Request, form: FormData) -> Response:
    return _show(request, Upload(saved_file(request, form)))


def demo(request: Request, form: FormData) -> Response:
    write_files({(path := workspace_of(request).new_path("demo-region.csv")): example_region()})
    return _show(request, Upload(path))


def saved_file(request: Request, form: FormData, name: str = "file") -> Path:
    """The file that came with a form. A field of text is never taken for a path."""
    file = form.get(name)
    if not isinstance(file, UploadFile) or not file.filename:
        raise InputError("No file came. Go back, and choose one.")
    try:
        with (path := workspace_of(request).new_path(file.filename)).open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
    except OSError as error:
        raise InputError(f"The file could not be stored: {error.strerror}. Free some space.") from error
    return path


def with_capacity_file(
    request: Request, form: FormData, settings: Settings, entries: Entries
) -> tuple[Entries, list[str]]:
    """With the capacities of the file that the form brought, if it brought one; and what to say about it."""
    if not getattr(form.get("capacity_file"), "filename", ""):
        return entries, []
    file = saved_file(request, form, "capacity_file")
    entries, notes = settings.table.filled_from(entries, file)
    return entries, [f"The capacities in {file.name} were filled in.", *notes]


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
    return _submit(request, form, start=False)


def run(request: Request, form: FormData) -> Response:
    return _submit(request, form, start=True)


def _submit(request: Request, form: FormData, start: bool) -> Response:
    """Every button of the screen sends the whole form, so none of them loses what was typed."""
    workspace = workspace_of(request)
    upload, settings = named(request, workspace.uploads), None
    with suppress(InputError):
        settings = Settings(panel_of(upload))
    entries = upload.entries.updated(form, settings.table.names if settings else ())
    upload = replace(upload, entries=entries, said=())
    try:
        if settings:
            entries, said = with_capacity_file(request, form, settings, entries)
            upload = replace(upload, entries=entries, said=said)
        if "reading" in form or not start:
            upload = _read_again(upload, form, settings)
        if not start or upload.said or settings is None:
            return _show(request, upload)
        return go_to(request, "job", key=workspace.start(_order(upload, settings, workspace), entries))
    except InputError as error:
        return _check_page(request, upload, str(error))


def _read_again(upload: Upload, form: FormData, before: Settings | None) -> Upload:
    """The upload with the form's reading options, if they differ."""
    options, fields = reading_options(form), dict(upload.entries.fields)
    if joined := renames(form):
        options["rename"] = options.get("rename", {}) | joined
    has_same_counts = options.get("value_col") == upload.read.get("value_col")
    if kind := text(form, "kind") if before is None else has_same_counts and upload.read.get("kind"):
        options["kind"] = kind
    changed = changed_parts(form, before.panel) if before else {}
    if not changed and _as_text(options) == _as_text(upload.read):
        return upload
    if before and has_same_counts and "value" not in changed.values():
        if implies_plan(with_parts(options, changed, before.panel)):
            options = _for_plan(_with_kind(options, upload.entries), before.panel)
    else:
        fields.pop("kind", None)  # it was said of other counts
    options = with_parts(options, changed, before.panel) if before else options
    said = [*upload.said, "The file was read again. Check the numbers before you go on."]
    return Upload(upload.file, options, replace(upload.entries, fields=fields), said)


def _as_text(options: Mapping[str, Any]) -> list[str]:
    return command_words(dict(sorted(options.items())))


def _order(upload: Upload, settings: Settings, workspace: Workspace) -> Order:
    plan, read = settings.wants_plan(upload.entries), dict(upload.read)
    keywords = settings.keywords(upload.entries, plan, workspace.new_path)
    if not settings.has_measures:
        read = _with_kind(read, upload.entries)
    if plan:
        return Order("plan", str(upload.file), _for_plan(read, settings.panel), keywords)
    return Order("forecast", str(upload.file), read, keywords)


def _with_kind(options: Mapping[str, Any], entries: Entries) -> dict[str, Any]:
    kind = entries.fields.get("kind", options.get("kind"))
    others = {name: value for name, value in options.items() if name != "kind"}
    return others | ({"kind": "occupancy" if kind == APART else kind} if kind else {})


def _for_plan(options: dict[str, Any], shown: Panel) -> dict[str, Any]:
    """Spell out what the preview inferred, since a plan's reader would infer by other rules."""
    column = shown.columns.get("value")
    if column not in shown.headers or shown.layout in ("stays", "wide") or has_measures(shown):
        return options
    return {"value_col": column, **({"kind": shown.kind} if shown.kind else {}), **options}


def _show(request: Request, upload: Upload) -> Response:
    return go_to(request, "check", key=workspace_of(request).keep(upload))


def _check_page(request: Request, upload: Upload, problem: str = "") -> Response:
    status, headers = 400 if problem else 200, headers_of(upload)
    shared = {"upload": upload, "problem": problem, "headers": headers}
    try:
        panel = panel_of(upload)
    except InputError as error:
        asks = isinstance(error, ChoiceError)
        mentioned = [] if asks else re.findall(r"--[a-z-]+", str(error))
        groups = reading_fields(upload.read, headers, ask_kind=True)
        return render(
            request, "question", status, error=error, asks=asks, mentioned=mentioned, groups=groups, **shared
        )
    return render(
        request,
        "check",
        status,
        preview=preview(panel),
        settings=Settings(panel),
        entries=upload.entries,
        warnings=warnings_in(panel.findings),
        notes=[*panel.repairs, *notes_in(panel.findings)],
        kinds=KINDS,
        columns=column_rows(panel),
        column_parts=PARTS,
        groups=reading_fields(upload.read, headers),
        mentioned=[],
        **shared,
    )
