import subprocess
import sys


def test_a_forecast_imports_no_slow_library(tmp_path):
    rows = "".join(f"2024-{month:02}-{day:02},{40 + day}\n" for month in (3, 4) for day in range(1, 31))
    (tmp_path / "counts.csv").write_text(f"date,value\n{rows}")
    script = (
        "import sys, wardcast; wardcast.forecast('counts.csv').report(); "
        "print(sorted({'numba', 'altair', 'pandas'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
