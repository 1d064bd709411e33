"""The form that says how a file is read: a field for each reading option, by its type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from starlette.datastructures import FormData

from wardcast.options.declaration import FILTERS, SWITCH, Option, by_name, several
from wardcast.options.reading import READ_BEDS
from wardcast.web.fields import field_text, option_value, text, texts

Control = Literal["column", "select", "ticks", "tick", "text", "where"]

_MAIN, _COLUMNS = (
    "Choose the dates, counts and places",
    "Name other columns, or sums such as “occupied + free”",
)
_STAYS, _SPELLING = "Say how a list of stays is read", "Say how the file is written"
# The fold that each group of the table of options goes in. Any other group goes in the last.
_HEADING_OF = {
    by_name(READ_BEDS)[member].group: heading
    for member, heading in {
        "date_col": _MAIN,
        "beds_col": _COLUMNS,
        "cases_col": _COLUMNS,
        "ward_col": _STAYS,
    }.items()
}


@dataclass(frozen=True)
class Field:
    option: Option
    value: Any = None
    headers: Sequence[str] = ()

    @property
    def names_columns(self) -> bool:
        return self.option.type.placeholder == "COL"

    @property
    def control(self) -> Control:
        kind = self.option.type
        if self.names_columns and not kind.repeats and self.option.name != "date_col":
            return "column"  # it may also be a sum of columns, or a label in the rows
        if self.names_columns or kind.choices:
            return "ticks" if kind.repeats else "select"
        return "where" if kind is FILTERS else "tick" if kind is SWITCH else "text"

    @property
    def choices(self) -> Sequence[str]:
        return self.option.type.choices or list(dict.fromkeys([*self.headers, *self.chosen]))

    @property
    def chosen(self) -> list[str]:
        return several(list(self.value) if isinstance(self.value, Mapping) else self.value)

    @property
    def text(self) -> str:
        return field_text(self.value)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The columns and values of `where`."""
        return [(column, value) for column, values in (self.value or {}).items() for value in several(values)]

    def sent(self, form: FormData) -> Any:
        """This option's value in a form."""
        name = self.option.name
        match self.control:
            case "ticks":
                ticked = [one for one in texts(form, name) if one]
                return ticked[0] if name == "value_col" and len(ticked) == 1 else ticked
            case "tick":
                return name in form
            case "where":
                filters: dict[str, list[str]] = {}
                for column, value in zip(texts(form, "where_col"), texts(form, "where_value"), strict=False):
                    if column:
                        filters.setdefault(column, []).append(value)
                return filters
        return text(form, name) and option_value(self.option, text(form, name))


def reading_fields(
    options: Mapping[str, Any], headers: Sequence[str], ask_kind: bool = False
) -> dict[str, list[Field]]:
    """By the heading of their group. Once the file can be read, the settings ask for the kind of count."""
    groups: dict[str, list[Field]] = {heading: [] for heading in (_MAIN, _COLUMNS, _STAYS, _SPELLING)}
    for option in READ_BEDS:
        if option.name != "kind" or ask_kind:
            heading = _HEADING_OF.get(option.group, _SPELLING)
            groups[heading].append(Field(option, options.get(option.name), headers))
    return groups


def reading_options(form: FormData) -> dict[str, Any]:
    """Only keywords of the reader, none of which is a path."""
    fields = [field for group in reading_fields({}, ()).values() for field in group]
    return {field.option.name: value for field in fields if (value := field.sent(form))}
