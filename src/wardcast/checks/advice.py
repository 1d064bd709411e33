"""Advice that several checks give, ready to paste."""

import shlex
from datetime import date

from wardcast.data.findings import Key
from wardcast.data.panel import series_label


def believe(site: Key, day: date) -> str:
    """The option that keeps this site's report of that day."""
    report = f"{series_label(site)}@{day}"
    return f"--believe {shlex.quote(report)}"
