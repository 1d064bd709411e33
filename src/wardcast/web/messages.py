"""Messages in the page's own words. They are written with flags, and the page has labels for those."""

import html
import re

from markupsafe import escape

from wardcast.options.declaration import SWITCH, by_name, flag
from wardcast.options.forecasting import FORECAST, PLAN, TRACK

_OPTIONS = {
    option.flag: option
    for option in by_name([*FORECAST.keywords, *PLAN.keywords, *TRACK.options.values()]).values()
}
_NEGATIONS = {flag(f"no_{option.name}"): option for option in _OPTIONS.values() if option.type is SWITCH}
# A flag, with any verb before it and any word after it, which may be its value.
_MENTION = re.compile(
    r"(?P<verb>\b[Pp]ass )?(?<![\w-])(?P<flag>--[a-z]+(?:-[a-z]+)*)"
    r"(?:(?= (?P<next>\"[^\"]*\"|[^\s,;]*[^\s,;.:)]))|)"
)
# These have a control that needs no typing, so a message leaves out the value to type.
_BUTTONS = {
    "--rename": "Join two names of one site",
    "--believe": "This report is right",
    "--accept-changes": "Add it anyway",
}
_TO_PRESS = re.compile(
    r"(?P<verb>\b[Pp]ass )(?P<flag>--rename|--believe|--accept-changes)"
    r"(?: (?P=flag)| '[^']*'| \"[^\"]*\"| \S*[=@]\S*[^\s,.])*"
)
_AROUND_A_LABEL = {
    r"\bPass(?= (?:an?|another|the|fewer) )": "Choose",
    r"\bpass(?= (?:an?|another|the|fewer) )": "choose",
    r"\bpass(?= it to “)": "add",
    r"\ban(?= “[^AEIOU])": "a",
    r"`wardcast plan (“[^`]*)`": r"A bed plan with \1",
}
_MARKUP = re.compile(r"(<(?:script|style|pre)\b.*?</(?:script|style|pre)>|<[^>]*>)", re.DOTALL)


def without_flags(message: object) -> str:
    """`Pass --kind cases` becomes `Set “What is counted” to cases`."""
    text = re.sub(r"(--[a-z-]+) (?:[A-Z]{3,}(?:=[A-Z]+)?|N)\b(?!-)", _without_placeholder, str(message))
    text = _TO_PRESS.sub(lambda found: f"{_like(found['verb'], 'use')} “{_BUTTONS[found['flag']]}”", text)
    reworded = _MENTION.sub(_reworded, text)
    for wording, better in _AROUND_A_LABEL.items() if reworded != text else ():
        reworded = re.sub(wording, better, reworded)
    return reworded


def report_without_flags(report: str) -> str:
    """The same for the text of a finished report, apart from its scripts and its commands."""
    parts = _MARKUP.split(report)
    parts[::2] = [
        str(escape(without_flags(html.unescape(text)))) if "--" in text else text for text in parts[::2]
    ]
    return "".join(parts)


def _without_placeholder(found: re.Match[str]) -> str:
    name, _, word = found[0].partition(" ")
    return name if name in _OPTIONS and word == _OPTIONS[name].type.placeholder else found[0]


def _reworded(found: re.Match[str]) -> str:
    option = _OPTIONS.get(found["flag"]) or _NEGATIONS.get(found["flag"])
    if option is None:
        return found[0]
    name = f"“{option.label}”" if option.label else f"the command line's option “{option.flag[2:]}”"
    after = found["next"] or ""
    has_value = after in option.type.choices or bool(re.match(r'[-+]?\d|[%"\']|[A-Z]{2}-|.+=', after))
    if option.type is SWITCH:
        verb = "use" if not option.label else "untick" if found["flag"] in _NEGATIONS else "tick"
        return f"{_like(found['verb'], verb)} {name}" if found["verb"] else name
    if found["verb"]:
        return f"{_like(found['verb'], 'set')} {name}" + " to" * (has_value or after in ("a", "an", "the"))
    return name + " set to" * (after in option.type.choices)


def _like(original: str, word: str) -> str:
    return word.capitalize() if original[0].isupper() else word
