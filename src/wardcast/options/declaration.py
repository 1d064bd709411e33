"""What the declaration of an option holds, and the types of value that an option can have."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from wardcast.errors import InputError, unknown


@dataclass(frozen=True)
class Type:
    """How a value is written on the command line and in a settings file."""

    placeholder: str  # stands for the value in the help, as DATE does in `--as-of DATE`
    word: type = str  # of one value on the command line
    repeats: bool = False
    choices: tuple[str, ...] = ()
    least: int | None = None
    most: int | None = None
    parse: Callable[[Any, str], Any] | None = None  # from what was typed, and the flag, to the keyword
    also_stored: Callable[[Any], bool] = lambda value: False  # any other form that a settings file may have

    def fits(self, stored: object) -> bool:
        """Whether a settings file may hold this value."""
        if self.also_stored(stored):
            return True
        if self.parse:
            return False
        words = stored if self.repeats and isinstance(stored, list) else [stored]
        in_toml = {Path: (str,), float: (int, float)}.get(self.word, (self.word,))
        return all(type(word) in in_toml for word in words)


@dataclass(frozen=True)
class Option:
    name: str  # the keyword in Python, and the key in a settings file and in run.json
    type: Type
    help: str
    default: Any = None
    default_text: str = ""  # what the help says in place of the default
    label: str = ""  # of its control on the local page, if it has one
    group: str = "Options"  # the heading that the help shows it under
    spelt: str = ""  # on the command line, where that is not the name with dashes
    required: bool = False
    recorded: bool = True  # False keeps it out of run.json and a tracked folder: it changes no result

    @property
    def flags(self) -> str:
        """As in `--horizon`, or `--pooling/--no-pooling` for a switch that is on by default."""
        negation = f"/{flag(f'no_{self.name}')}" if self.default is True else ""
        return self.spelt or flag(self.name) + negation

    @property
    def flag(self) -> str:
        return self.flags.partition("/")[0]

    @property
    def usage(self) -> str:
        return f"{self.flags.replace('/', ' / ')} {self.type.placeholder}".strip()

    @property
    def shown_default(self) -> str:
        if self.default_text or self.default is None or self.default is False or self.default == ():
            return self.default_text
        if isinstance(self.default, Path):
            return self.default.as_posix()
        return "on" if self.default is True else str(self.default)

    @property
    def full_help(self) -> str:
        """With what the type adds."""
        sentences = [self.help]
        if self.type.placeholder == "CHOICE":
            sentences.append(f"Choose from: {', '.join(self.type.choices)}.")
        if self.type.repeats:
            sentences.append("You can give this more than once.")
        if self.required:
            sentences.append("This option is required.")
        return " ".join(sentences)

    def check(self, value: object) -> None:
        """Refuse a value that is not among the choices, or is too small."""
        if value is not None and self.type.choices and value not in self.type.choices:
            raise unknown(self.flag, str(value), self.type.choices)
        if isinstance(value, int) and self.type.least is not None and value < self.type.least:
            raise InputError(f"{self.flag} is {value}. Pass {self.type.least} or more.")


@dataclass(frozen=True)
class Command:
    arguments: tuple[Option, ...] = ()  # given by position
    keywords: tuple[Option, ...] = ()  # those of the command's public function
    reading: tuple[Option, ...] = ()  # those that say how its file is read
    extras: tuple[Option, ...] = ()  # those that the public function lacks, such as --out

    @property
    def options(self) -> dict[str, Option]:
        return by_name((*self.extras, *self.keywords, *self.reading))


def by_name(options: Sequence[Option]) -> dict[str, Option]:
    return {option.name: option for option in options}


def grouped(heading: str, *options: Option) -> tuple[Option, ...]:
    return tuple(replace(option, group=heading) for option in options)


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def several(value: object) -> list[str]:
    """An option that repeats, whether it was given as nothing, one value or many."""
    if value is None:
        return []
    return [str(one) for one in (value if isinstance(value, list | tuple | set) else [value])]


# From what is typed on the command line to the value of the keyword


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'{flag}: "{text}" is not a number. Write it as 2 or 0.5.') from None


def _numbers(text: str, flag: str) -> list[float]:
    return [_number(part, flag) for part in text.split(",")]


def _pair(text: str, flag: str, form: str = "NAME=VALUE") -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'{flag} is "{text}". Write it as {form}.')
    return name, value


def _pairs(texts: Sequence[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for name, value in (_pair(text, flag) for text in texts):
        if name in pairs:
            raise InputError(f"{flag} names {name} twice. Give it one value.")
        pairs[name] = value
    return pairs


def _named_numbers(texts: Sequence[str], flag: str) -> dict[str, float]:
    return {name: _number(text, flag) for name, text in _pairs(texts, flag).items()}


def _filters(texts: Sequence[str], flag: str) -> dict[str, list[str]]:
    """A column that is named twice may have either value."""
    filters: dict[str, list[str]] = {}
    for column, value in (_pair(text, flag, "COL=VALUE") for text in texts):
        filters.setdefault(column, []).append(value)
    return filters


def _capacities(texts: Sequence[str], flag: str) -> float | dict[str, float]:
    """A lone number, or repeats of MEASURE=N among which a number stands for beds."""
    pairs = _pairs([text if "=" in text else f"beds={text}" for text in texts], flag)
    try:
        numbers = {measure.strip().lower(): float(number) for measure, number in pairs.items()}
    except ValueError:
        raise InputError(
            f'{flag} is "{", ".join(texts)}". Write it as 400 or icu=20; for a file, use --capacity-file.'
        ) from None
    return numbers["beds"] if len(texts) == 1 and "=" not in texts[0] else numbers


def _one_or_many(texts: Sequence[str], flag: str) -> str | list[str]:
    return texts[0] if len(texts) == 1 else list(texts)


# The forms that a settings file may have


def _is_date(value: object) -> bool:
    return type(value) is date


def _is_list(value: object, fits: Callable[[object], bool]) -> bool:
    return isinstance(value, list) and all(map(fits, value))


def _is_table(value: object, fits: Callable[[object], bool]) -> bool:
    return isinstance(value, Mapping) and all(map(fits, value.values()))


def choice(*choices: str) -> Type:
    return Type("|".join(choices) if len("|".join(choices)) < 24 else "CHOICE", choices=choices)


def text(placeholder: str, repeats: bool = False) -> Type:
    return Type(placeholder, repeats=repeats)


def number(placeholder: str) -> Type:
    return Type(placeholder, float)


def numbers(placeholder: str) -> Type:
    """With commas between them."""
    return Type(placeholder, parse=_numbers, also_stored=lambda value: _is_list(value, NUMBER.fits))


def pairs(placeholder: str) -> Type:
    return Type(placeholder, repeats=True, parse=_pairs, also_stored=lambda v: _is_table(v, NAME.fits))


def named_numbers(placeholder: str) -> Type:
    return Type(
        placeholder, repeats=True, parse=_named_numbers, also_stored=lambda v: _is_table(v, NUMBER.fits)
    )


SWITCH = Type("", bool)
WHOLE = Type("N", int)
POSITIVE = Type("N", int, least=1)
NUMBER = number("N")
NAME = text("NAME")
NAMES = text("NAME", repeats=True)
COLUMN = text("COL")
COLUMNS = text("COL", repeats=True)
VALUE_COLUMNS = Type("COL", repeats=True, parse=_one_or_many, also_stored=COLUMNS.fits)
DATE = Type("DATE", also_stored=_is_date)
FILE = Type("FILE", Path)
FILES = Type("FILE", Path, repeats=True)
FOLDER = Type("DIR", Path)
DATES_FILE = Type("FILE", Path, also_stored=lambda value: _is_list(value, DATE.fits))
MEAN_AND_SD = Type("MEAN,SD", also_stored=lambda value: _is_list(value, NUMBER.fits))
FILTERS = Type("COL=VALUE", repeats=True, parse=_filters, also_stored=lambda value: isinstance(value, dict))
CAPACITIES = Type(
    "N", repeats=True, parse=_capacities, also_stored=lambda v: NUMBER.fits(v) or _is_table(v, NUMBER.fits)
)
