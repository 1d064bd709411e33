from pathlib import Path

from wardcast.cli import options
from wardcast.cli.forecast import show


def demo(out: options.Out = Path("wardcast-demo"), seed: options.Seed = 0) -> None:
    """Simulate an outbreak and forecast it: a tour of what wardcast writes."""
    from wardcast.api.demo import demo

    show(demo(seed=seed), out)
    print(f"Open {out / 'report.html'} in a browser. For your own data, run: wardcast forecast FILE")
