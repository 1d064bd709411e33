"""Nowcasters by name, with options as in `ilm-prop:normal=00-04/05-14`."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

from wardcast.errors import unknown
from wardcast.nowcasters.ilm_prop import ilm_prop
from wardcast.nowcasters.interface import Nowcaster
from wardcast.nowcasters.ladder import as_reported, auto, chain_ladder


class Entry(NamedTuple):
    factory: Callable[..., Nowcaster]  # its keyword arguments, all text, are the nowcaster's options
    needs: str
    suits: str


BASELINE = "as-reported"
NOWCASTERS = {
    "auto": Entry(auto, "versions", "The default: drifting delays, small counts, short histories"),
    "chain-ladder": Entry(chain_ladder, "versions", "Counts of which a good part is in on the first day"),
    "ilm-prop": Entry(ilm_prop, "versions, cases", "Large counts dated by their case, with long delays"),
    BASELINE: Entry(as_reported, "versions", "A yardstick: the counts as they stand"),
}


def resolve(model: str) -> Nowcaster:
    name, _, written = model.partition(":")
    if name not in NOWCASTERS:
        raise unknown("nowcaster", name, NOWCASTERS)
    factory = NOWCASTERS[name].factory
    chosen = dict(setting.partition("=")[::2] for setting in written.split(",") if setting)
    options = inspect.signature(factory).parameters
    if strange := [option for option in chosen if option not in options]:
        raise unknown(f"option of {name} named", strange[0], options)
    return factory(**chosen)
