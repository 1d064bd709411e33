"""Writing a draft out: its totals, the shape of its table, and the form of its file."""

import gzip
import json

import polars as pl
import xlsxwriter
from exports.draft import DATE, SITE

NUMBERS = pl.selectors.numeric()


def with_totals(draft):
    """Rows that add up those sites that have reported, for all of them and perhaps for two groups."""
    parts = {draft.choose(draft.language.total): list(draft.sites)}
    if len(draft.sites) > 3 and draft.chance(0.6):
        first, second = draft.language.groups.split("|")
        parts |= {first: list(draft.sites)[:2], second: list(draft.sites)[2:]}
    tables = [draft.rows]
    for label, sites in parts.items():
        names = [name for site in sites for name in draft.sites[site].names]
        rows = draft.rows if len(sites) == len(draft.sites) else draft.rows.filter(SITE.is_in(names))
        sums = rows.group_by("date", maintain_order=True).agg(
            pl.when(NUMBERS.count() > 0).then(NUMBERS.sum())
        )
        tables.append(sums.with_columns(site=pl.lit(label)))
    draft.rows = pl.concat(tables, how="diagonal")
    return "subtotals" if len(parts) > 1 else "total"


def _published(draft):
    """With the columns that a spreadsheet works out from the others."""
    beds, capacity = pl.col("beds"), pl.col("capacity")
    percent = pl.when(capacity > 0).then((100 * beds / capacity).round(1))
    rows = draft.rows.with_columns(free=(capacity - beds).clip(0), percent=percent)
    rows = rows.sort(draft.choose([["date"], ["site", "date"]]), maintain_order=True)
    return (rows.reverse() if draft.chance(0.15) else rows).select("date", "site", *draft.published)


def column_for_each_measure(draft):
    rows = _published(draft)
    if rows["site"].n_unique() == 1 and draft.chance(0.7):
        return rows.drop("site")
    draft.answers["by"] = [draft.headers["site"]]
    keys = {}
    if draft.chance(0.25):
        codes = {
            name: f"R{410 + n}" for n, site in enumerate(draft.sites.values()) for name in site.names[:1]
        }
        codes |= {name: f"X{n}" for n, name in enumerate(sorted(set(rows["site"]) - set(codes)))}
        keys["code"] = SITE.replace_strict(codes)
        for site in draft.sites.values():
            site.names += [codes[name] for name in site.names if name in codes]
    if len(draft.sites) > 2 and draft.chance(0.25):
        groups = draft.language.groups.split("|")
        of_site = {name: groups[n > 1] for n, site in enumerate(draft.sites.values()) for name in site.names}
        keys["group"] = SITE.replace_strict(of_site, default=SITE)
    return rows.with_columns(**keys).select("date", *keys, "site", *draft.published)


def rows_for_each_age(draft):
    """Beside a row for all ages, which alone has the capacities."""
    rows, everyone = _published(draft), draft.language.total.split("|")[0]
    split = [name for name in draft.published if name not in ("capacity", "icu_capacity", "free", "percent")]
    young = rows.select("date", "site", (pl.col(split) * 0.4).floor().cast(int))
    old = rows.select("date", "site", *(pl.col(name) - young[name] for name in split))
    ages = {everyone: rows, "0-64": young, "65+": old}
    draft.answers |= {"by": [draft.headers["site"]], "where": {draft.headers["age"]: everyone}}
    table = pl.concat(
        [part.with_columns(age=pl.lit(age)) for age, part in ages.items()], how="diagonal_relaxed"
    )
    return table.select("date", "site", "age", *draft.published).sort("date", "site", maintain_order=True)


def measures_as_labels(draft):
    rows = _published(draft).unpivot(index=["date", "site"], variable_name="label")
    return rows.with_columns(pl.col("label").replace(draft.headers))


def dates_across(draft):
    rows = measures_as_labels(draft).sort("date", maintain_order=True)
    rows = rows.with_columns(DATE.cast(pl.Datetime).dt.strftime(draft.choose(draft.language.date_formats)))
    table = rows.pivot("date", index=["site", "label"], values="value")
    return table.drop("label") if len(draft.published) == 1 else table


def column_for_each_site(draft):
    """It holds the census alone."""
    draft.published = ["beds"]
    draft.options.clear()
    draft.answers = {"layout": "wide", "kind": "occupancy"}
    return _published(draft).sort("date").pivot("site", index="date", values="beds")


def write(draft, table, folder):
    """Gives the path of the file, and the name of its form."""
    form = draft.choose(["csv"] * 6 + ["csv with a title", "xlsx", "xlsx", "json", "parquet", "csv.gz"])
    path = folder / f"export.{form.split()[0]}"
    whole = [name for name in table.select(NUMBERS).columns if (table[name].drop_nulls() % 1 == 0).all()]
    table = table.cast(dict.fromkeys(whole, int)).rename(draft.headers, strict=False)
    if form == "parquet":
        table.write_parquet(path)
    elif form == "json":
        path.write_text(json.dumps(table.to_dicts(), default=str, ensure_ascii=False), "utf-8")
    elif form == "xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
            sheet = book.add_worksheet()
            sheet.write(0, 0, draft.headers["title"])
            for number, row in enumerate([table.columns, *table.rows()], 2):
                sheet.write_row(number, 0, row)
    else:
        content = _delimited(draft, table, title=form.endswith("title"))
        path.write_bytes(gzip.compress(content) if form == "csv.gz" else content)
    return path, form


def _delimited(draft, table, title):
    language = draft.language
    separator = draft.choose([language.separator] * 3 + [",", "\t"])
    numbers = (
        NUMBERS.cast(str)
        .str.strip_suffix(".0")
        .str.replace(".", "," if separator == ";" else ".", literal=True)
    )
    dates = pl.col(pl.Date).cast(pl.Datetime).dt.strftime(draft.choose(language.date_formats))
    text = table.with_columns(numbers, dates).write_csv(
        separator=separator,
        null_value=draft.choose(language.not_known),
        line_terminator=draft.choose(["\n", "\r\n"]),
    )
    heading = f"{draft.headers['title']}\n\n" if title else ""
    return (heading + text).encode(draft.choose(["utf-8", "utf-8", language.encoding]))


LAYOUTS = [*[column_for_each_measure] * 12, *[measures_as_labels] * 3, *[dates_across] * 2]
LAYOUTS += [rows_for_each_age, column_for_each_site]
