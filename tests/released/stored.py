"""What a release stores and how it reads files. `python tests/released/stored.py` pins the installed one."""

import json
import re
import sys
import tempfile
from pathlib import Path

import wardcast

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from released import exports  # noqa: E402

LEVELS = (0.05, 0.5, 0.95)
# Each tracked folder, with the export that it is given and the options of its first call.
TRACKED = {
    "tracked-counts": (exports.census, {"kind": "occupancy", "capacity": 150}),
    "tracked-stays": (exports.stays, {"plan": True, "capacity": 45}),
}


def pin_readings(folder):
    """Each file's rows as they were read, and the facts that decide the columns and the forecast."""
    folder.mkdir(parents=True)
    facts = {}
    for name, options in exports.READINGS.items():
        try:
            panel = wardcast.read(exports.FILES / name, **options)
        except wardcast.InputError as error:
            print(f"{name} is refused, so nothing is promised for it: {error}")
            continue
        panel.rows.write_parquet(folder / f"{name}.parquet", statistics=False)
        facts[name] = {"keys": panel.keys, "kind": panel.kind, "step": panel.step}
    (folder / "facts.json").write_text(json.dumps(facts, indent=1) + "\n", "utf-8")


def pin_forecast_of_states(folder):
    panel = wardcast.read(exports.FILES / "fips-and-state.csv")
    options = {"as_of": "2024-01-23", "horizon": 3, "quantiles": LEVELS, "track_record": False, "workers": 1}
    wardcast.forecast(panel, **options).save(folder)


def add_export(folder, export, days, **options):
    with tempfile.TemporaryDirectory() as scratch:
        export(days).write_csv(path := Path(scratch) / "export.csv")
        return wardcast.track(folder, path, workers=1, **options)


def pin(folder):
    pin_readings(folder / "readings")
    pin_forecast_of_states(folder / "forecast-of-states")
    if hasattr(wardcast, "track"):
        for name, (export, options) in TRACKED.items():
            add_export(folder / name, export, 36, horizon=2, quantiles=LEVELS, **options)
            add_export(folder / name, export, 39)
        guide = Path(wardcast.__file__).parents[2] / "docs/guide/hubs.md"
        definitions = re.search(r"```toml\n(.*?)```", guide.read_text("utf-8"), re.DOTALL)[1]
        (folder / "definitions.toml").write_text(definitions, "utf-8")
    # A report is a megabyte of script that wardcast never reads again.
    for path in [*folder.rglob("*.html"), *folder.rglob(".lock")]:
        path.unlink()


if __name__ == "__main__":
    if not exports.FILES.exists():
        exports.write_files()
    pin(HERE / wardcast.__version__)
