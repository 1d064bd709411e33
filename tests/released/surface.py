"""What a release promises, as plain data. `python tests/released/surface.py` pins the installed one."""

import dataclasses
import inspect
import json
import shutil
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import typer

import wardcast
from wardcast.cli import app

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
LEVELS = (0.05, 0.5, 0.95)


def parameters(function):
    """Each parameter in order, as `name`, `name=default` or, if it needs its keyword, `*name=default`."""
    written = []
    for p in inspect.signature(function).parameters.values():
        default = repr(p.default) if len(repr(p.default)) < 30 and "<" not in repr(p.default) else "..."
        stars = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        written.append(stars + p.name + f"={default}" * (p.default is not p.empty))
    return written


def members(kind):
    """Public attributes, and methods with their parameters."""
    names = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    found = {name: getattr(kind, name, None) for name in sorted(names | set(dir(kind))) if name[0] != "_"}
    return {name: parameters(it) if callable(it) else [] for name, it in found.items()}


def python():
    found = {}
    for name in wardcast.__all__:
        export = getattr(wardcast, name)
        if isinstance(export, type) and issubclass(export, Exception):
            found[name] = [base.__name__ for base in export.__mro__]
            continue
        found[name] = parameters(export)
        kind = export if isinstance(export, type) else inspect.signature(export).return_annotation
        if getattr(kind, "__module__", "").startswith("wardcast") and (
            kind is export or kind.__name__ not in wardcast.__all__
        ):
            found |= {f"{name}.{member}": takes for member, takes in members(kind).items()}
    return found


def commands(command=None, name="wardcast"):
    """Each command's arguments in order, and its flags with their defaults."""
    command, words = command or typer.main.get_command(app), []
    for p in command.params:
        if p.param_type_name == "argument":
            words.append("ARGUMENT")
        else:
            words += [f"*{flag}={p.default}" + "..." * p.multiple for flag in (*p.opts, *p.secondary_opts)]
    found = {name: words}
    for word, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{name} {word}")
    return found


def models():
    """Each model's options, with their defaults."""
    return {
        f"{command} {name}": [f"*{option}" for option in options.split(", ") if option]
        for name, command, options in wardcast.models().select("name", "command", "options").rows()
    }


def routes():
    """The addresses of the local page, each with its methods."""
    from wardcast.web.app import make_app

    return {route.path: [f"*{name}" for name in sorted(route.methods)] for route in make_app(None, "").routes}


def waves():
    """Four small generated waves, with all that the study asks of a pandemic."""
    days, tables = np.arange(54), []
    for name, peak, height in (("a", 30, 900), ("b", 33, 5000), ("c", 37, 2000), ("d", 46, 700)):
        bell = np.exp(-(((days - peak) / 15) ** 2))
        columns = {
            "location": name,
            "date": np.datetime64(date(2020, 3, 2)) + days,
            "value": 1 + np.random.default_rng(peak).poisson(height * bell),
            "infectious": np.round(9 * height * np.exp(-(((days - peak + 6) / 15) ** 2))),
            "mobility": 1 - (peak % 2) * days / 100,
            "r_eff": np.exp((peak - days) / 20),
            "population": 1_000_000,
        }
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables)


def write_runs(out):
    """A small run folder of each command, named for it."""
    table = waves()
    beds = wardcast.read(table.filter(location="a").drop("r_eff"), kind="occupancy")
    late = wardcast.simulate(
        agents=5000, days=50, seed_infections=50, kind="cases", reporting=wardcast.Reporting(delay=2)
    )
    effects = [wardcast.CurveEffect(name, random_sd=1) for name in ("alpha", "beta", "p")]
    spec = wardcast.CurveSpec(form="log-daily", take_log=True, effects=effects)
    results = {
        "forecast": wardcast.forecast(beds, horizon=3, capacity=100, quantiles=LEVELS, workers=1),
        "backtest": wardcast.backtest(beds, horizon=3, quantiles=LEVELS, workers=1),
        "nowcast": wardcast.nowcast(late.panel, workers=1),
        "score": wardcast.score(EXAMPLES / "hub"),
        "curve": wardcast.curve(table, spec=spec, horizon=3, quantiles=LEVELS),
        "simulate": late,
        "study": wardcast.study(pandemics=table, workers=1),
    }
    sites = table.filter(pl.col("location") < "c").select(
        "date", site="location", beds="value", icu=pl.col("value") // 5, admissions=pl.col("value") // 6
    )
    results["plan"] = wardcast.plan(
        sites, horizon=3, capacity={"beds": 6000}, what_if="admissions=+20%", quantiles=LEVELS, workers=1
    )
    for name, result in results.items():
        result.save(out / name)


def outputs(runs):
    """The columns of each table in these run folders, and the fields of each JSON file."""
    found = {}
    for path in sorted(runs.glob("*/*")):
        if path.suffix == ".parquet":
            names = [f"{name}: {dtype}" for name, dtype in pl.read_parquet_schema(path).items()]
        elif path.suffix == ".csv":
            names = pl.read_csv(path, infer_schema=False).columns
        else:
            names = list(json.loads(path.read_bytes())) if path.suffix == ".json" else []
        found[f"{path.parent.name}/{path.name}"] = [f"*{name}" for name in names]
    return found


def pin(folder):
    with tempfile.TemporaryDirectory() as scratch:
        write_runs(runs := Path(scratch))
        surface = {
            "python": python(),
            "commands": commands(),
            "models": models(),
            "routes": routes(),
            "outputs": outputs(runs),
        }
        # A report is a megabyte of script that wardcast never reads again.
        for name in ("forecast", "curve"):
            shutil.copytree(runs / name, folder / name, ignore=shutil.ignore_patterns("*.html"))
        shutil.copy(runs / "study" / "weights.json", folder)
    shutil.copy(EXAMPLES / "regions.toml", folder)
    lines = [
        f"{json.dumps(f'{part}: {name}')}: {json.dumps(words)}"
        for part, entries in surface.items()
        for name, words in entries.items()
    ]
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    pin(HERE / wardcast.__version__)
