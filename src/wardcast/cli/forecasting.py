"""The commands that forecast from a hospital's or an agency's own data."""

import shutil
import sys
import textwrap

import wardcast
from wardcast.cli.parsing import Given
from wardcast.cli.printing import print_groups, print_notes, print_table, print_warnings, print_words, saved


def demo(given: Given) -> None:
    """Forecast a simulated outbreak and plan a region's beds, to show what wardcast writes."""
    result, out = wardcast.demo(**given.run), given["out"]
    with saved(result, out):
        print_words(result.describe())
        print_table(*result.overview())
    print(f"Open {out / 'report.html'} for the forecast, and {out / 'plan' / 'report.html'} for a bed plan.")
    print("For your own data, run: wardcast forecast FILE, or wardcast plan FILE")


def serve(given: Given) -> None:
    """Forecast from a page in your browser. The data stays on this machine."""
    wardcast.serve(given["folder"], **given.run)


def forecast(given: Given) -> None:
    """Forecast every series in a file, and write a report."""
    from wardcast.report.first_screen import in_words

    result = wardcast.forecast(wardcast.read(given["file"], **given.read), **given.run)
    with saved(result, given["out"]):
        print_words(*in_words(result._briefing))
        print_table(*result.overview())


def plan(given: Given) -> None:
    """Plan beds, intensive care beds and ventilators against capacity, for each site and in total."""
    from wardcast.report.first_screen import action_rows, in_words, most_urgent

    result = wardcast.plan(wardcast.read_beds(given["file"], **given.read), **given.run)
    with saved(result, given["out"]):
        print_words(*in_words(result._briefing))
        actions = action_rows(result._briefing, most_urgent(result._briefing))
        if actions.is_empty():
            print_table(*result.overview())
        else:
            print_groups(actions, by="Status")


def track(given: Given) -> None:
    """Keep each new file, forecast from it, and say what changed. The folder remembers your options."""
    unset = {name.removeprefix("--").replace("-", "_"): None for name in given["unset"]}
    result = wardcast.track(given["folder"], given["file"], **(given.read | given.run | unset))
    print_words(" ".join(result.events) or "The report was made again.")
    if len(result.releases):
        print_warnings(result.warnings)
        for paragraph in result.describe().splitlines() if result.changed else ():
            print_words(paragraph)
        print(f"The report is {result.latest / 'report.html'}")
    print_notes(result.messages)


def backtest(given: Given) -> None:
    """Forecast from past dates without any later data, and score the models."""
    from wardcast.evaluation.backtest import BASELINE
    from wardcast.report.scores import leaderboard, verdict

    store = given["out"] / ".backtest-tasks"
    result = wardcast.backtest(wardcast.read(given["file"], **given.read), **given.run, store=store)
    with saved(result, given["out"]):
        print_words(verdict(result.summary, BASELINE))
        print_table(*leaderboard(result.summary))
    shutil.rmtree(store, ignore_errors=True)


def nowcast(given: Given) -> None:
    """Estimate what the recent counts will be once their late reports are in."""
    store = given["out"] / ".nowcast-tasks"
    panel = wardcast.read(given["file"], **given.read)
    result = wardcast.nowcast(panel, **given.run, store=store if "origins" in given.run else None)
    with saved(result, given["out"]):
        print_words(result._late.headline())
        print_table(*result._late.overview())
    shutil.rmtree(store, ignore_errors=True)


def tidy(given: Given) -> None:
    """Print the data as wardcast understands it, as CSV. What each column is goes to standard error."""
    from wardcast.data.description_table import description_table
    from wardcast.data.findings import notes_in, warnings_in
    from wardcast.runs.files import spreadsheet_csv

    panel = wardcast.read(given["file"], **given.read)
    table = wardcast.tidy(panel)
    floats = (column for column in table if column.dtype.is_float())
    whole = [column.cast(int) for column in floats if ((column % 1 == 0) & (column.abs() < 1e15)).all()]
    print_warnings(warnings_in(panel.findings))
    print_table(description_table(panel), most=100, aside=True)
    print_notes([*panel.repairs, *notes_in(panel.findings)])
    # As bytes, so that the output is UTF-8 whatever the console's code page.
    sys.stdout.buffer.write(spreadsheet_csv(table.with_columns(whole)).encode())
    sys.stdout.flush()


def models(given: Given) -> None:
    """List the models, with what each one needs and what it suits."""
    for (command,), table in wardcast.models().partition_by("command", as_dict=True).items():
        print(f"Models for {'forecast and backtest' if command == 'forecast' else command}\n")
        for name, needs, suits, options in table.drop("command").rows():
            text = f"{suits}. Needs {needs}." + (f" Options: {options}." if options else "")
            print(textwrap.fill(text, 100, initial_indent=f"  {name:<21}", subsequent_indent=" " * 23))
        print()
    print("Choose with --model NAME, and set options as in --model arima:p=2,d=1.")
