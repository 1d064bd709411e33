"""The form that says how a file is read: a field for each keyword of `wardcast.read`, by its type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from starlette.datastructures import FormData

from wardcast.options.declaration import FILTERS, Type, flag, several
from wardcast.options.reading import MEASURES, READ
from wardcast.web.fields import number, text, texts

Control = Literal["select", "ticks", "tick", "number", "text", "list", "where"]

_GROUPS = (
    "Choose the dates, counts and places",
    "Add ICU, admissions, capacity or other columns",
    "Say how the file is written",
)
_ELSEWHERE = ("kind", "beds_col")  # the first is asked with the settings; the second is `value_col`


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    control: Control
    choices: Sequence[str]
    value: Any

    @property
    def flag(self) -> str:
        """Shown beside the label, since the reader's messages name options by it."""
        return flag(self.name)

    @property
    def chosen(self) -> list[str]:
        return several(self.value)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The columns and values of `where`."""
        return [(column, value) for column, values in (self.value or {}).items() for value in several(values)]


def reading_fields(options: Mapping[str, Any], headers: Sequence[str]) -> dict[str, list[Field]]:
    """By the heading of their group."""
    groups: dict[str, list[Field]] = {heading: [] for heading in _GROUPS}
    for option in (*READ, *MEASURES):
        if option.name not in _ELSEWHERE:
            value, choices = options.get(option.name), option.type.choices
            if option.type.placeholder.startswith("COL"):
                choices = tuple(
                    dict.fromkeys([*headers, *(() if option.type is FILTERS else several(value))])
                )
            group = 0 if option.group == READ[0].group else 1 if option.name.endswith("_col") else 2
            groups[_GROUPS[group]].append(
                Field(option.name, option.label, _control(option.type), choices, value)
            )
    return groups


def reading_options(form: FormData) -> dict[str, Any]:
    """Only keywords of the reader, none of which is a path."""
    options: dict[str, Any] = {}
    for field in (field for group in reading_fields({}, ()).values() for field in group):
        name = field.name
        match field.control:
            case "ticks":
                ticked = [one for one in texts(form, name) if one]
                options[name] = ticked[0] if name == "value_col" and len(ticked) == 1 else ticked
            case "tick":
                options[name] = name in form
            case "number":
                options[name] = number(form, name, field.label)
            case "list":
                options[name] = [part.strip() for part in text(form, name).split(";") if part.strip()]
            case "where":
                options[name] = {}
                for column, value in zip(texts(form, "where_col"), texts(form, "where_value"), strict=False):
                    if column:
                        options[name].setdefault(column, []).append(value)
            case _:
                options[name] = text(form, name)
    return {name: option for name, option in options.items() if option}


def _control(kind: Type) -> Control:
    if kind is FILTERS:
        return "where"
    if kind.placeholder == "COL" or kind.choices:
        return "ticks" if kind.repeats else "select"
    controls: dict[type, Control] = {bool: "tick", float: "number"}
    return "list" if kind.repeats else controls.get(kind.word, "text")
