import textwrap


def models() -> None:
    """List the models, with what each needs and suits."""
    from wardcast.api.models import models

    for (command,), table in models().partition_by("command", as_dict=True).items():
        print(f"Models for {'forecast and backtest' if command == 'forecast' else command}\n")
        for name, needs, suits, options in table.drop("command").rows():
            text = f"{suits}. Needs {needs}." + (f" Options: {options}." if options else "")
            print(textwrap.fill(text, 100, initial_indent=f"  {name:<21}", subsequent_indent=" " * 23))
        print()
    print("Choose with --model NAME, and set options as in --model arima:p=2,d=1.")
