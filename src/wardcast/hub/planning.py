"""Working out what a round asks of a data set: which targets, from which data, on which dates."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import cast

from wardcast.data.findings import Finding
from wardcast.data.panel import Panel, series_label
from wardcast.errors import InputError, unknown
from wardcast.hub.auxiliary import populations
from wardcast.hub.config import Config
from wardcast.hub.cutoff import Cutoff, as_teams_had_it, deadline, is_past
from wardcast.hub.definitions import Definition, built_in_definitions
from wardcast.hub.horizons import choose_offset, target_dates
from wardcast.hub.matching import keyed_for
from wardcast.hub.request import Measured, Options, Request, derived_request, direct_request
from wardcast.hub.rounds import ModelTask, Round, Target
from wardcast.hub.scale import in_hub_unit, other_teams_rows
from wardcast.hub.series import in_hub_steps, with_populations
from wardcast.hub.targets import check_disease, measurable_targets, split_by_target, with_signals
from wardcast.wording import listed


def plan_round(
    config: Config, round: Round, panel: Panel, options: Options, notes: list[str]
) -> list[Measured]:
    """Every target that the data can support. One that it cannot is left out, with a note."""
    options = replace(
        options,
        target=options.target and round.target_name(options.target),
        skip_targets=[round.target_name(name) for name in options.skip_targets],
        definitions=_definitions(round, options.definitions, notes),
    )
    if strangers := [name for name in options.skip_targets if name not in round.targets]:
        raise unknown("target named", strangers[0], round.targets)
    due = deadline(round)
    if options.as_of:
        due = Cutoff(options.as_of, f"as asked (the round's deadline is {round.closes})")
    known = _known_by(due, keyed_for(panel, round.series_values))
    chosen = options.target
    if chosen and chosen in options.definitions and chosen not in measurable_targets(round):
        others = [name for name in round.targets if name != chosen]
        options, chosen = replace(options, skip_targets=others), options.definitions[chosen].of
    measured, failures = [], {}
    for name, own in (held := split_by_target(round, known, notes, chosen)).items():
        try:
            measured.append(_measure(config, round, round.targets[name], own, due, options, held, notes))
        except InputError as error:
            failures[name] = error
    panels = {each.target.name: each.panel for each in measured}
    measured = [each for each in measured if chosen in (None, each.target.name)]
    if not measured:
        raise failures[chosen or next(iter(failures))]
    notes += [f'"{name}" was left out. {error}' for name, error in failures.items() if not chosen]
    if not chosen:
        notes += _not_planned(round, measured, options, failures)
    return [
        replace(
            each, panel=with_signals(each.panel, {n: p for n, p in panels.items() if n != each.target.name})
        )
        for each in _as_asked(measured, options)
    ]


def _definitions(round: Round, own: Mapping[str, Definition], notes: list[str]) -> dict[str, Definition]:
    """Those of the round's targets: the user's, and the built-in ones that the user has not replaced."""
    own, built_in = (
        {round.target_name(name): replace(each, of=round.target_name(each.of)) for name, each in some.items()}
        for some in (own, built_in_definitions(round.day))
    )
    if unused := [name for name in own if name not in round.targets]:
        notes.append(
            f"Round {round.id} has no target {listed(unused, 'or')}, so its definition was not used."
        )
    possible = measurable_targets(round)
    for name, definition in own.items():
        if name in round.targets and definition.of not in possible:
            raise unknown(f'target to derive "{name}" from named', definition.of, sorted(possible))
    definitions = built_in | own
    return {name: each for name, each in definitions.items() if name in round.targets and each.of in possible}


def _known_by(cutoff: Cutoff, panel: Panel) -> Panel:
    panel = panel.as_of(cutoff.day)
    if not panel.has_values:
        raise InputError(
            f"The data has nothing that was known by {cutoff.day}, {cutoff.reason}. "
            "Check --round and --as-of."
        )
    return panel


def _measure(
    config: Config,
    round: Round,
    target: Target,
    panel: Panel,
    cutoff: Cutoff,
    options: Options,
    held: Collection[str],
    notes: list[str],
) -> Measured:
    panel = _known_by(cutoff, panel)
    homes = [each for each in round.model_tasks if each.numeric_outputs and target.name in each.target_names]
    step = target.step or panel.step
    offset = choose_offset(config, round, homes[0], target, options.model_id, options.offset, panel)
    horizons = {n: d for home in homes for n, d in target_dates(round, home, step, offset.days).items()}
    first, last = (end(horizons, key=horizons.__getitem__) for end in (min, max))
    fair = deadline(round)
    if not panel.versioned and is_past(round, config):
        fair = as_teams_had_it(round, horizons[first], step)
    cutoff = cutoff if options.as_of else fair
    panel = _known_by(cutoff, panel)  # before its values are judged to be counts, shares or a census
    teams = other_teams_rows(config, round, target, options.model_id)
    target, panel, findings = in_hub_unit(config, round, target, panel, teams)
    findings += check_disease(target, panel)
    # A week that was dated by its first day may turn out to end after the cutoff.
    panel = _known_by(cutoff, in_hub_steps(panel, target, horizons[first], notes))

    requests = [
        each
        for home in homes
        if (each := direct_request(round, home, target, panel, offset.days, options, notes))
    ]
    taken = {key: task for request in requests for key, task in request.series.items()}
    left_out = [series_label(key) for key in panel.series if key not in taken]
    if not taken:
        wanted = "; ".join(
            f"{name} {listed(c.allowed, 'or', 6)}"
            for name, c in homes[0].columns.items()
            if name in panel.keys
        )
        raise InputError(
            f"The hub takes none of the data's series, such as {listed(left_out[:3])}."
            + f" It takes {wanted}." * bool(wanted)
        )
    if left_out:
        notes.append(
            f'Series that the hub does not take for "{target.name}" were left out: {listed(left_out)}.'
        )
    sizes, sizes_file = populations(config, round.day)
    if target.unit == "count":
        panel = with_populations(panel, taken, sizes)
    for model_task, derived in _derived_from(round, target, options, held):
        try:
            requests.append(
                derived_request(
                    round, model_task, derived, panel, horizons[first], offset.days, options, notes
                )
            )
        except InputError as error:
            notes.append(f'"{derived.name}" was left out. {error}')
    findings += _on_definitions(round, requests, options, sizes_file)

    end = panel.table.drop_nulls("value")["date"].max()
    about = [f"Used only data known by {cutoff.day}, {cutoff.reason}. It ends on {end!s}."]
    if cast(date, end) > fair.day:
        about[0] += f" The round's teams had nothing after {fair.day}, so do not compare scores with theirs."
    if "horizon" in round.columns:
        dates = f"Horizon {first} ends on {horizons[first]}, and horizon {last} on {horizons[last]}"
        about.append(f"{dates}, going by {offset.source}.")
        if offset.is_guess:
            findings.append(Finding(about[-1], is_warning=True))
    return Measured(
        target, panel, cutoff, horizons, offset.days, tuple(requests), tuple(about), teams, tuple(findings)
    )


def _on_definitions(
    round: Round, requests: list[Request], options: Options, sizes_file: Path | None
) -> Iterator[Finding]:
    """Which rules and populations each derived target follows, since hubs change both between seasons."""
    for request in requests:
        definition, name = request.definition, request.target.name
        if not definition or definition.seasonal or name in options.skip_targets:
            continue
        text = f'"{name}" follows {definition.source}'
        if definition.per and sizes_file:
            text += f", with the populations in {sizes_file.as_posix()}"
        if outdated := definition.days_from(round.day) > 0:
            text += (
                f". Those rules are not for round {round.id}. Check the hub's own, and give them in "
                "--definitions, or pass --skip-target"
            )
        yield Finding(f"{text}.", is_warning=outdated)


def _derived_from(
    round: Round, measured: Target, options: Options, held: Collection[str]
) -> Iterator[tuple[ModelTask, Target]]:
    """A target that the data holds itself is forecast from that, and not from another."""
    for model_task in round.model_tasks:
        for target in model_task.targets:
            definition = options.definitions.get(target.name)
            if (
                definition
                and definition.of == measured.name
                and (definition.categorical or target.name not in held)
            ):
                yield model_task, target


def _not_planned(
    round: Round, measured: list[Measured], options: Options, failed: Collection[str]
) -> list[str]:
    planned = {request.target.name for each in measured for request in each.requests}
    possible = measurable_targets(round)
    rest = [
        n for n in round.targets if n not in (*planned, *failed, *options.definitions, *options.skip_targets)
    ]
    notes = []
    if absent := [name for name in rest if name in possible]:
        notes.append(f"The data does not hold {listed(absent, 'or')}. A later run can add to the same file.")
    if undefined := [name for name in rest if name not in possible]:
        notes.append(
            f"tasks.json does not define {listed(undefined, 'or')}. To forecast it, pass --definitions."
        )
    return notes


def _as_asked(measured: list[Measured], options: Options) -> list[Measured]:
    """Without the targets and optional output types that the user does not want."""
    asked = options.output_types
    possible = dict.fromkeys(
        name for each in measured for request in each.requests for name in request.outputs
    )
    if absent := [name for name in asked if name not in possible]:
        raise unknown("output type for this data named", absent[0], possible)

    def narrowed(request: Request) -> Iterator[Request]:
        outputs = {
            n: output for n, output in request.outputs.items() if not asked or n in asked or output.required
        }
        if outputs and request.series and request.target.name not in options.skip_targets:
            yield replace(request, outputs=outputs)

    kept = [
        replace(each, requests=tuple(r for request in each.requests for r in narrowed(request)))
        for each in measured
    ]
    if not any(each.requests for each in kept):
        raise InputError("No target that the data supports is left. Check --target and --skip-target.")
    return [each for each in kept if each.requests]
