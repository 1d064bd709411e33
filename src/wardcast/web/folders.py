"""Tracked folders on the page: adding next week's file, withdrawing one, and changing the settings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from wardcast.errors import InputError
from wardcast.reading.origins import parse_date
from wardcast.tracking.folder import ISSUED, LATEST, OPTIONS, subfolders
from wardcast.tracking.options import CAPACITY_FILE, Options, load_options
from wardcast.tracking.releases import Release, load_releases, stack_releases
from wardcast.web.columns import renames
from wardcast.web.commands import command_line
from wardcast.web.downloads import download_names, send, warnings_of
from wardcast.web.entries import Entries, merged
from wardcast.web.fields import text
from wardcast.web.jobs import Order
from wardcast.web.pages import go_to, named, render, workspace_of
from wardcast.web.settings_form import Settings, fields_of
from wardcast.web.suspects import believing, doubted_reports
from wardcast.web.uploads import saved_file, with_capacity_file
from wardcast.web.workspace import folder_key


def home(request: Request) -> Response:
    workspace = workspace_of(request)
    folders = {key: (path.name, _readable_releases(path)) for key, path in workspace.tracked().items()}
    jobs = {
        key: job
        for key, job in reversed(list(workspace.jobs.items()))
        if job.state == "running" or (job.state == "done" and job.order.command != "track")
    }
    return render(request, "home", folders=folders, jobs=jobs, root=workspace.root)


def folder(request: Request) -> Response:
    return folder_page(request, _folder(request))


def folder_page(
    request: Request,
    path: Path,
    events: Sequence[str] = (),
    command: str = "",
    problem: str = "",
    typed: Entries | None = None,
) -> Response:
    """With what the last call did, and its command; or with the settings as `typed`, and their `problem`."""
    options, releases = load_options(path) or Options(), load_releases(path)
    settings, stored = None, Entries()
    if releases:
        try:
            settings, stored = _settings(path, options, releases)
        except InputError as error:  # the folder's reports and releases are still of use
            problem = str(error)
    return render(
        request,
        "folder",
        400 if problem and typed else 200,
        key=folder_key(path),
        path=path,
        releases=releases,
        events=events,
        files=download_names(path / LATEST),
        warnings=warnings_of(path / LATEST),
        doubted=doubted_reports(path / LATEST),
        issues=[issue.name for issue in reversed(_issues(path).values())],
        command=command or command_line(Order("track", "FILE", folder=str(path))),
        inputs=[file.name for file in _inputs(path)],
        settings=settings,
        plan=options.command == "plan",
        problem=problem,
        entries=typed or stored,
        is_open=typed is not None,
        shown=workspace_of(request).remember(stored),
    )


def folder_file(request: Request) -> Response:
    path = _folder(request)
    return send(path / LATEST, request.path_params["name"], _inputs(path))


def issued_file(request: Request) -> Response:
    """From an earlier week's forecast."""
    return send(named(request, _issues(_folder(request)), "issue"), request.path_params["name"])


def add(request: Request, form: FormData) -> Response:
    return _track(request, release_day(form), saved_file(request, form))


def withdraw(request: Request, form: FormData) -> Response:
    return _track(request, {"withdraw": str(parse_date(text(form, "day"), "The release"))})


def believe(request: Request, form: FormData) -> Response:
    options = load_options(_folder(request)) or Options()
    return _track(request, {"believe": believing(options.run, text(form, "believe"))})


def remake(request: Request, form: FormData) -> Response:
    """Only what this form changed is changed, so that a second tab undoes nothing."""
    path, workspace = _folder(request), workspace_of(request)
    options, releases = load_options(path) or Options(), load_releases(path)
    if not releases:
        raise InputError("This folder has no release. Add a file first.")
    (settings, stored), plan = _settings(path, options, releases), options.command == "plan"
    shown = workspace.entries.get(text(form, "shown"), stored)
    entries, clashes = merged(shown, shown.updated(form, settings.table.names), stored)
    try:
        entries, said = with_capacity_file(request, form, settings, entries)
        if clashes:
            raise InputError(
                f"These settings were changed elsewhere while this page was open. {' '.join(clashes)} "
                "The form has your own values. Send it again to keep them."
            )
        if said:
            return folder_page(request, path, said, typed=entries)
        if workspace.is_busy(path):
            raise InputError("Another change to this folder is still being made. Send this one again soon.")
        run = settings.keywords(entries, plan, workspace.new_path, stored)
        joined = renames(form)
    except InputError as error:
        return folder_page(request, path, problem=str(error), typed=entries)
    changed = [name for name in fields_of(plan) if entries.fields.get(name, "") != stored.fields[name]]
    if entries.what_ifs != stored.what_ifs:
        changed.append("what_if")
    if (entries.capacities, entries.dated) != (stored.capacities, stored.dated):
        changed += [name for name in ("capacity", "capacity_file") if name in run or name in options.run]
    if joined:
        run["rename"] = joined
        changed.append("rename")
    return _track(request, {name: run.get(name) for name in changed}, entries=entries)


def release_day(form: FormData) -> dict[str, Any]:
    day = text(form, "as_of")
    return {"as_of": str(parse_date(day, "The day of the release"))} if day else {}


def _folder(request: Request) -> Path:
    return named(request, workspace_of(request).tracked())


def _settings(path: Path, options: Options, releases: Sequence[Release]) -> tuple[Settings, Entries]:
    """For the places of all releases, so that one that misses a week keeps its capacity."""
    settings = Settings(stack_releases([replace(release, renames=options.renames) for release in releases]))
    return settings, settings.entries(options.within(path).run, options.command == "plan")


def _issues(path: Path) -> dict[str, Path]:
    return {issue.name: issue for issue in subfolders(path / ISSUED)}


def _inputs(path: Path) -> list[Path]:
    """The folder's settings, as the files that --config needs."""
    capacities = (load_options(path) or Options()).run.get(CAPACITY_FILE)
    return [path / OPTIONS, *(file for file in path.iterdir() if file.name == capacities)]


def _track(
    request: Request, run: dict[str, Any], file: Path | None = None, entries: Entries | None = None
) -> Response:
    order = Order("track", None if file is None else str(file), run=run, folder=str(_folder(request)))
    return go_to(request, "job", key=workspace_of(request).start(order, entries))


def _readable_releases(path: Path) -> list[Release]:
    """A damaged folder must not keep the others from being listed. Its own page names the fault."""
    with suppress(InputError):
        return load_releases(path)
    return []
