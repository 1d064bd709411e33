"""Which of a round's targets the data measures, and what each can tell the others."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from wardcast.data.findings import Finding
from wardcast.data.history import mostly_whole
from wardcast.data.panel import SIGNAL, Panel
from wardcast.errors import InputError, unknown
from wardcast.hub.matching import holds_any, name_for, pathogens_in, target_for
from wardcast.hub.rounds import Round, Target
from wardcast.reading.table import plain
from wardcast.wording import listed, quoted

Labels = Mapping[str, list[str]]  # the data's columns that name targets, each with its values


def measurable_targets(round: Round) -> dict[str, Target]:
    """Those that are a number some days or weeks ahead, so that a series can hold them."""
    return {
        target.name: target
        for model_task in round.model_tasks
        for target in model_task.targets
        if target.step and model_task.numeric_outputs
    }


def split_by_target(round: Round, panel: Panel, notes: list[str], name: str | None) -> dict[str, Panel]:
    """The series of each target that the data holds. `name` is what the user says that it measures."""
    possible = measurable_targets(round)
    if not possible:
        raise InputError(f"Round {round.id} has no target that is a number some days or weeks ahead.")
    if name is not None and name not in possible:
        raise unknown("target that wardcast can forecast named", name, sorted(possible))
    labels = _labels(round, panel)
    found = {target.name: rows for target in possible.values() if (rows := _selection(target, labels))}
    if len({tuple(selection.items()) for selection in found.values()}) < len(found):
        # The data names only what several targets have in common.
        name = name or _infer(round, panel, [possible[each] for each in found], notes)
        found = {name: found[name]} if name in found else {}
    if found and name in (None, *found):
        taken = {value for selection in found.values() for value in selection.values()}
        if others := [value for values in labels.values() for value in values if value not in taken]:
            notes.append(f"The round asks for no forecast of {listed(others)}, which was left out.")
        notes += [
            f'The data\'s {quoted(value)} was taken to be the target "{each}".'
            for each, selection in found.items()
            for value in selection.values()
            if value not in (possible[each].id, *possible[each].keys.values())
        ]
        return {each: _select(panel, selection) for each, selection in found.items()}
    said = [value for values in labels.values() for value in values]
    if name is not None and any(_selection(target, labels) for target in round.targets.values()):
        raise InputError(
            f'--target is "{name}", but the data says that it is {listed(said)}. '
            "Leave --target out, or pass the data of that target."
        )
    if len(said) > len(labels) or (said and name is None and any(t.keys for t in possible.values())):
        cure = "keep it with --where, and " * (len(said) > len(labels))
        raise InputError(
            f"The data says that it is {listed(said)}, but round {round.id} asks for "
            f"{listed(sorted(possible), 'or')}. If it holds one of those, {cure}name that with --target."
        )
    name = name or _infer(round, panel, list(possible.values()), notes)
    if said:
        notes.append(f'The data\'s {listed(said)} was taken to be the target "{name}".')
    return {name: _select(panel, {column: values[0] for column, values in labels.items()})}


def check_disease(target: Target, panel: Panel) -> list[Finding]:
    """Refuses values whose header names another disease. A label or a file's name gives a warning."""
    wanted = pathogens_in(target.name)
    header, file = _header(panel), str(panel.source.get("file", ""))
    for names in ([header], list(panel.labels.values()), [file]):
        named = {pathogen: name for name in names for pathogen in sorted(pathogens_in(name))}
        if not wanted or wanted & named.keys():
            break
        for pathogen, name in named.items():
            clash = f'{quoted(name)} stands for {pathogen}, but the target is "{target.name}".'
            if name == header:
                raise InputError(f"The column {clash} Check --value-col and --target, or rename the column.")
            return [Finding(f"The data's name {clash} Check the data and --target.", is_warning=True)]
    return []


def with_signals(panel: Panel, others: Mapping[str, Panel]) -> Panel:
    """With the other targets' values for the same series and dates, each as it stood in that version."""
    rows, on = panel.rows, [*panel.keys, "date"]
    for name, other in others.items():
        if (other.keys, other.step) != (panel.keys, panel.step):
            continue
        signal = pl.col("value").alias(SIGNAL + name)
        if panel.versioned:
            # A value's last version stands until today, and so goes with the signal's last.
            last = pl.col("as_of") == pl.col("as_of").max().over(on)
            rows = rows.with_columns(_until=pl.when(last).then(date.max).otherwise("as_of"))
            versions = other.rows.select(*on, signal, _until="as_of")
            joined = rows.join_asof(versions, on="_until", by=on, check_sortedness=False).drop("_until")
            rows = rows.drop("_until")
        else:
            joined = rows.join(other.rows.select(*on, signal), on, "left", maintain_order="left")
        if joined[SIGNAL + name].is_not_null().any():
            rows = joined
    return replace(panel, rows=rows)


def _labels(round: Round, panel: Panel) -> Labels:
    values = {key: panel.rows[key].unique().sort().to_list() for key in panel.keys}
    values |= {column: [label] for column, label in panel.labels.items() if column not in values}
    headers = {"target", *(plain(key) for target in round.targets.values() for key in target.keys)}
    names = {plain(name) for target in round.targets.values() for name in (target.name, target.id)}
    return {
        column: own
        for column, own in values.items()
        if plain(column) in headers
        or names & {plain(value) for value in own}
        or (column in panel.keys and any(name_for(name, own) for name in measurable_targets(round)))
    }


def _selection(target: Target, labels: Labels) -> dict[str, str]:
    """The value that each labelling column has in the target's rows. Empty if there are no such rows."""
    exact = {target.id, *target.keys.values()}
    words = set(map(plain, exact))
    chosen = {}
    for column, values in labels.items():
        if fitting := [value for value in values if plain(value) in words]:
            chosen[column] = max(fitting, key=exact.__contains__)
        elif plain(column) != "target" and (alike := name_for(target.name, values)):
            chosen[column] = alike
    return chosen if len(chosen) == len(labels) else {}


def _select(panel: Panel, selection: Mapping[str, str]) -> Panel:
    chosen = {column: value for column, value in selection.items() if column in panel.keys}
    rows = panel.rows.filter(True, *(pl.col(c) == value for c, value in chosen.items())).drop(chosen)
    panel = replace(panel, stays=None if chosen else panel.stays, labels={**panel.labels, **chosen})
    if keys := tuple(key for key in panel.keys if key not in chosen):
        return replace(panel, rows=rows, keys=keys)
    return replace(panel, rows=rows.select(pl.lit("all").alias("location"), pl.all()), keys=("location",))


def _infer(round: Round, panel: Panel, targets: list[Target], notes: list[str]) -> str:
    """For data that does not name its target: the only one that its places, values and names fit."""
    if len(targets) == 1:
        return targets[0].name
    header = plain(_header(panel))
    fitting = [target for target in targets if plain(target.name) == header] or [
        target for target in targets if _could_be(round, target, panel)
    ]
    if len(fitting) != 1:
        candidates = {target.name: target for target in fitting or targets}
        names = (_header(panel), *panel.labels.values(), str(panel.source.get("file", "")))
        if named := next(filter(None, (target_for(name, candidates) for name in names)), None):
            fitting = [candidates[named]]
    if len(fitting) > 1:
        fitting = [target for target in fitting if target.step == panel.step]
    if len(fitting) != 1:
        choices = listed(sorted(target.name for target in targets), "or")
        raise InputError(f"Say what the data measures: pass --target with {choices}.")
    notes.append(f'The data was taken to be the target "{fitting[0].name}". If not, pass --target.')
    return fitting[0].name


def _could_be(round: Round, target: Target, panel: Panel) -> bool:
    places = [
        code
        for model_task in round.model_tasks
        if target in model_task.targets and "location" in model_task.columns
        for code in model_task.columns["location"].allowed
        if code
    ]
    elsewhere = (
        places and "location" in panel.keys and not holds_any(panel.rows["location"], [*places, "all"])
    )
    values = panel.table["value"]
    in_range = mostly_within(values, target.maximum)
    return not elsewhere and in_range and mostly_whole(values.to_numpy()) == (target.unit == "count")


def _header(panel: Panel) -> str:
    column = panel.description.column("value")
    return column.name if column else ""


def mostly_within(values: pl.Series, maximum: float) -> bool:
    """A few values beyond the range are suspect reports, and no sign of another unit."""
    return bool(4 * (values > maximum).sum() <= (values != 0).sum())
