"""A job's page: its progress, its refusal with the ways on, or its report with the downloads."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from wardcast.errors import Candidate, InputError
from wardcast.tracking.folder import OPTIONS
from wardcast.tracking.options import CAPACITY_FILE
from wardcast.web.columns import renames
from wardcast.web.commands import command_line
from wardcast.web.downloads import download_names, send, warnings_of
from wardcast.web.entries import Entries
from wardcast.web.fields import chosen, field_text, text
from wardcast.web.folders import folder_page, release_day
from wardcast.web.jobs import Job, Order
from wardcast.web.pages import go_to, named, render, workspace_of
from wardcast.web.suspects import believing, doubted_reports
from wardcast.web.workspace import Upload, folder_key


def job(request: Request) -> Response:
    return _job_page(request, _job(request))


def progress(request: Request) -> Response:
    job = _job(request)
    return JSONResponse({**job.progress, "state": job.state, "seconds": int(time.monotonic() - job.started)})


def cancel(request: Request, form: FormData) -> Response:
    _job(request).cancel()
    return go_to(request, "job", key=request.path_params["key"])


def job_file(request: Request) -> Response:
    job, name = _job(request), request.path_params["name"]
    return send(job.out, name, _inputs(job))


def change_settings(request: Request) -> Response:
    """Back to the form, as it was when the job started."""
    workspace, order = workspace_of(request), _job(request).order
    entries = named(request, workspace.entries)
    if order.file is not None:
        return go_to(request, "check", key=workspace.keep(Upload(Path(order.file), order.read, entries)))
    assert order.folder is not None
    return folder_page(request, Path(order.folder), typed=None if entries == Entries() else entries)


def start_tracking(request: Request, form: FormData) -> Response:
    workspace, job = workspace_of(request), _job(request)
    try:
        folder = workspace.new_folder(text(form, "name"))
        run = {
            **job.order.run,
            **({"plan": True} if job.order.command == "plan" else {}),
            **release_day(form),
        }
    except InputError as error:
        return _job_page(request, job, str(error))
    order = Order("track", job.order.file, job.order.read, run, str(folder))
    return go_to(request, "job", key=workspace.start(order, named(request, workspace.entries)))


def retry(request: Request, form: FormData) -> Response:
    """Again, with the way on that was chosen among those that the refusal or the report left."""
    job = _job(request)
    order, outcome, run = job.order, job.outcome, dict(job.order.run)
    if "candidate" in form:
        candidate = Candidate(*chosen(form, "candidate", outcome.get("candidates", ())))
        # None stays, to take the option out of a tracked folder.
        dropped = {name: None for name, option in candidate.options.items() if option is None}
        order = replace(order, read=candidate.apply(order.read) | dropped)
    if "accept" in form and outcome.get("acceptable"):
        run["accept_changes"] = True
    if outcome.get("names") and (joined := renames(form)):
        order = replace(order, read={**order.read, "rename": order.read.get("rename", {}) | joined})
    if "replace" in form and "taken" in outcome:
        run["withdraw"] = outcome["taken"]
    entries = named(request, workspace_of(request).entries)
    if report := text(form, "believe"):
        run["believe"] = believing(run, report)
        entries = replace(entries, fields={**entries.fields, "believe": field_text(run["believe"])})
    if order.command == "track" and order.file:
        run |= release_day(form)
    return go_to(request, "job", key=workspace_of(request).start(replace(order, run=run), entries))


def _job(request: Request) -> Job:
    return named(request, workspace_of(request).jobs)


def _inputs(job: Job) -> list[Path]:
    """What the page made for the run: the settings file, and the capacities that it and the command name."""
    capacities = job.order.run.get(CAPACITY_FILE)
    return [job.out / OPTIONS, *([Path(capacities)] if capacities else [])]


def _job_page(request: Request, job: Job, problem: str = "") -> Response:
    order, state = job.order, job.state
    folder = None if order.folder is None else Path(order.folder)
    shared: dict[str, Any] = {"order": order, "command": command_line(order)}
    if state == "running":
        return render(request, "progress", label=job.progress["label"], **shared)
    if state != "done":
        tracked = (
            folder_key(folder) if folder in workspace_of(request).tracked().values() and folder else None
        )
        return render(request, "stopped", outcome=job.outcome, tracked=tracked, **shared)
    if folder is not None:
        return folder_page(request, folder, job.outcome["events"], command_line(order))
    files = download_names(job.out, _inputs(job))
    shared |= {
        "files": files,
        "inputs": [file.name for file in _inputs(job)],
        "warnings": warnings_of(job.out),
        "doubted": doubted_reports(job.out),
    }
    return render(request, "result", 400 if problem else 200, problem=problem, **shared)
