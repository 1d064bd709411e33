"""The optional checks that a hub turns on in validations.yml. Its R expressions are matched, never run."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from wardcast.errors import InputError
from wardcast.hub.config import Config
from wardcast.hub.documents import check_shape, read_document
from wardcast.hub.rounds import Round

HORIZON_CHECK = "opt_check_tbl_horizon_timediff"
_CHECK = {"type": "object", "properties": {"fn": {"type": "string"}, "args": {"type": ["object", "null"]}}}
_STAGE = {"type": ["object", "null"], "additionalProperties": _CHECK}
_SHAPE = {
    "type": ["object", "null"],
    "additionalProperties": {"type": ["object", "null"], "additionalProperties": _STAGE},
}


class Check(NamedTuple):
    function: str | None
    arguments: Mapping[str, str]


def optional_checks(round: Round, config: Config) -> dict[str, Check]:
    path = config.path / "hub-config" / "validations.yml"
    document = read_document(path) if path.is_file() else None
    check_shape(document, _SHAPE, f"{path} is not a list of checks that wardcast can use")
    stages = [stage for key in ("default", round.id) for stage in ((document or {}).get(key) or {}).values()]
    return {
        name: Check(check.get("fn"), {key: str(value) for key, value in (check.get("args") or {}).items()})
        for stage in stages
        for name, check in (stage or {}).items()
    }


def days_in(expression: str) -> int:
    """7 for `lubridate::weeks()`, and so on."""
    if not (found := re.fullmatch(r"(?:lubridate::)?(week|day)s\((\d{0,4})L?\)", expression.strip())):
        raise InputError(f'"{expression}" is not a number of days or weeks')
    return int(found[2] or 1) * (7 if found[1] == "week" else 1)
