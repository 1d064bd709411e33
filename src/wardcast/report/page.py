"""The parts of every report. Plain strings are escaped; only Markup is written as it is."""

import contextlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

import polars as pl
from markupsafe import Markup, escape

from wardcast._version import __version__
from wardcast.data.description_table import description_table
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.report.style import Chart, Spec, specification
from wardcast.runs.files import write_files

Block = str | Markup
MOST_ROWS = 3000
CHANCE, SHORT_DATE = "chance", "short date"  # formats of a column, beside Python's own
_PANE_BYTES = 6_500_000  # with Vega and a full table, a page stays under 10 MB
_AFTER_OPENING, _BEFORE_NOTES = Markup("<!--after the opening-->"), Markup("<!--before the notes-->")

_PAGE = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><p class="brand">wardcast</p><h1>{title}</h1><p class="subtitle">{subtitle}</p></header>
<main>{body}</main>
<footer>Made with wardcast {version}. The options and inputs of this run are in run.json.</footer>
<script>{vega}</script>
<script>{script}</script>
</body>
</html>
""")


def page(title: str, subtitle: str, blocks: Iterable[Block]) -> str:
    """One offline HTML file."""
    assets = resources.files("wardcast.report")
    body = join(blocks)
    starts = (body.find(mark) for mark in ("<section>", _BEFORE_NOTES))
    opening = min((start for start in starts if start >= 0), default=len(body))
    return str(
        _PAGE.format(
            title=title,
            subtitle=subtitle,
            body=body[:opening] + _AFTER_OPENING + body[opening:],
            version=__version__,
            style=Markup(assets.joinpath("page.css").read_text("utf-8")),
            script=Markup(assets.joinpath("page.js").read_text("utf-8")),
            vega=Markup(vega_bundle().replace("</script", r"<\/script")),
        )
    )


def extended(report: str, early: Iterable[Block] = (), late: Iterable[Block] = ()) -> str:
    """A finished page with more blocks: `early` before its first section, and `late` before its notes."""
    for mark, blocks in ((_AFTER_OPENING, early), (_BEFORE_NOTES, late)):
        report = report.replace(mark, join([*blocks, mark]), 1)
    return report


def join(blocks: Iterable[Block]) -> Markup:
    """Blocks one after another; a plain string becomes a paragraph."""
    return Markup("\n".join(b if isinstance(b, Markup) else f"<p>{escape(b)}</p>" for b in blocks if b))


def section(heading: str, *blocks: Block) -> Markup:
    return Markup("<section><h2>{}</h2>{}</section>").format(heading, join(blocks))


def each(template: str, items: Iterable[object]) -> Markup:
    """The template filled with each item in turn, as for the cells of a row."""
    return Markup().join(Markup(template).format(item) for item in items)


def caption(text: str) -> Markup:
    return Markup('<p class="caption">{}</p>').format(text)


def listing(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(each("<li>{}</li>", items))


def first_screen(blocks: Iterable[Block]) -> Markup:
    """An opening that has a sheet of paper to itself."""
    return Markup('<div class="first-screen">{}</div>').format(join(blocks))


def lead(*paragraphs: str, stressed: str = "") -> Markup:
    """The answer, in plain words, at the top. One of the paragraphs may be `stressed`."""
    blocks = (Markup("<p><b>{}</b></p>").format(text) if text == stressed else text for text in paragraphs)
    return Markup('<div class="lead">{}</div>').format(join(blocks))


def warnings(texts: Iterable[str]) -> Markup:
    """Reasons why the answer may be wrong. They stand before it."""
    return each('<p class="warning"><b>Warning.</b> {}</p>', texts)


def caution(text: str) -> Markup:
    """Something that the reader must not miss."""
    return Markup('<p class="caution">{}</p>').format(text) if text else Markup()


class Card(NamedTuple):
    label: str
    number: str
    detail: str
    urgency: str = ""  # gives it a colour


def cards(*items: Card | tuple[str, str, str], wide: bool = False) -> Markup:
    """Headline numbers. `wide` ones stand one under another on a phone."""
    card = Markup('<div class="card {3}"><span>{0}</span><strong>{1}</strong><span>{2}</span></div>')
    filled = Markup().join(card.format(*Card(*item)) for item in items)
    return Markup('<div class="cards{}">{}</div>').format(" wide" * wide, filled)


def figure(chart: Chart | Spec, caption: str = "") -> Markup:
    """A chart with a menu to save it as PNG or SVG.

    A single or layered chart with no width of its own fills the page. Other charts keep their size and
    scroll on a phone, so make small multiples with `grid`.
    """
    spec = specification(chart)
    if "width" not in spec and ("mark" in spec or "layer" in spec):
        spec |= {"width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
    text = json.dumps(spec, separators=(",", ":"), default=str).replace("<", r"\u003c")
    return Markup(
        '<figure><div class="chart" tabindex="0" role="group" aria-label="Chart"></div>'
        '<script type="application/json">{}</script><figcaption>{}</figcaption></figure>'
    ).format(Markup(text), caption)


def grid(figures: Iterable[Markup], pairs: bool = False) -> Markup:
    """Small multiples, as many across as the screen allows, or with `pairs` two at most."""
    return Markup('<div class="grid{}">{}</div>').format(" pairs" * pairs, join(figures))


def selector(label: str, choices: Mapping[str, Sequence[Block]]) -> Markup:
    """One of several groups of blocks at a time. Table cells that name a choice link to it."""
    if len(choices) == 1:
        return join(*choices.values())
    panes = Markup().join(
        Markup('<div class="pane"{}>{}</div>').format(Markup(" hidden" if i else ""), join(blocks))
        for i, blocks in enumerate(choices.values())
    )
    return Markup('<div class="selector"><label>{} <select>{}</select></label>{}</div>').format(
        label, each("<option>{}</option>", choices), panes
    )


def fitting(panes: Iterable[tuple[str, Sequence[Block]]]) -> dict[str, Sequence[Block]]:
    """As many of a selector's choices as a page has room for. Pass a generator, so the rest are not made."""
    kept: dict[str, Sequence[Block]] = {}
    size = 0
    for name, blocks in panes:
        if (size := size + sum(map(len, blocks))) > _PANE_BYTES and kept:
            break
        kept[name] = blocks
    return kept


def table(rows: pl.DataFrame, formats: Mapping[str, str] | None = None, wrap: bool = False) -> Markup:
    """A sortable table. `formats` gives some columns a format such as ".0%". Sentences need to `wrap`."""
    formats = formats or {}
    numeric = [' class="n"' if dtype.is_numeric() else "" for dtype in rows.dtypes]
    head = "".join(
        f"<th{align}><button>{escape(name)}</button></th>"
        for align, name in zip(numeric, rows.columns, strict=True)
    )
    columns = [
        _cells(column, align, formats.get(column.name))
        for align, column in zip(numeric, rows.head(MOST_ROWS), strict=True)
    ]
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    html = f'<table class="{"wrap" * wrap}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    cut = f"The first {MOST_ROWS:,} of {len(rows):,} rows. The rest are in the files beside this page."
    return join([scrolling(Markup(html)), cut if len(rows) > MOST_ROWS else ""])


def scrolling(table: Markup) -> Markup:
    """A table that is too wide for the screen scrolls by itself."""
    return Markup('<div class="table" tabindex="0" role="group" aria-label="Table">{}</div>').format(table)


def details(summary: str, *blocks: Block) -> Markup:
    """Blocks that are folded away until asked for."""
    return Markup("<details><summary>{}</summary>{}</details>").format(summary, join(blocks))


def columns_section(known: Panel) -> Markup:
    """Nothing, for data that was not read from a table."""
    rows = description_table(known)
    return section("What each column was taken to be", table(rows, wrap=True)) if len(rows) else Markup()


def notes_section(notes: Sequence[str]) -> Markup:
    """What was repaired or fell back: the last section of every report."""
    listed = listing(notes) if notes else "Nothing was repaired, and no model fell back."
    return _BEFORE_NOTES + section("Repairs, fallbacks and notes", listed)


def cell_text(cell: object, form: str | None = None) -> str:
    """A value as people read it: whole numbers from 100 up, and three digits below that."""
    if cell is None or cell != cell:
        return "–"
    if form == CHANCE and isinstance(cell, float):
        return "<1%" if cell < 0.01 else ">99%" if cell > 0.99 else f"{cell:.0%}"
    if form == SHORT_DATE and isinstance(cell, date):
        return f"{cell:%a} {cell.day} {cell:%b}"
    if form:
        return format(cell, form)
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return f"{cell:,.0f}" if 100 <= abs(cell) < 1e15 else f"{cell:.3g}"
    return str(cell)


def _cells(column: pl.Series, align: str, form: str | None) -> list[str]:
    cells = []
    for cell in column.to_list():
        order = f' data-order="{cell}"' if form == SHORT_DATE and isinstance(cell, date) else ""
        cells.append(f"<td{align}{order}>{escape(cell_text(cell, form))!s}</td>")
    return cells


def vega_bundle() -> str:
    """Vega's scripts as one bundle. Making it takes two seconds, so it is kept in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    path = cache / "wardcast" / f"vega-{metadata.version('vl-convert-python')}.js"
    with contextlib.suppress(OSError):
        return path.read_text("utf-8")
    import vl_convert

    bundle = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    with contextlib.suppress(InputError):  # without a cache, the next report is only slower
        write_files({path: bundle})
    return bundle
