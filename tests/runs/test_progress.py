import io
import sys

import polars as pl
import pytest

from wardcast.runs.executor import Executor
from wardcast.runs.progress import progress, reporting_to


def work(task):
    with progress("Inner", 2) as advance:
        advance(1)
        advance(1)
    return {"tasks": pl.DataFrame({"task": task})}


def heard(executor, tasks):
    calls = []
    with reporting_to(lambda *call: calls.append(call)):
        executor.run(work, tasks, "Outer")
    return calls


def test_a_listener_hears_of_each_task_and_stored_ones_count_as_done(tmp_path):
    executor = Executor(1, store=tmp_path)
    assert heard(executor, [0, 1]) == [("Outer", 0, 2), ("Outer", 1, 2), ("Outer", 2, 2)]
    assert heard(executor, [0, 1, 2]) == [("Outer", 2, 3), ("Outer", 3, 3)]


def test_a_single_task_reports_its_own_steps():
    assert [call[1:] for call in heard(Executor(1), [0]) if call[0] == "Inner"] == [(0, 2), (1, 2), (2, 2)]


def test_a_listener_can_cancel_and_finished_tasks_are_kept(tmp_path):
    def cancel(label, done, total):
        if done == 2:
            raise InterruptedError

    with reporting_to(cancel), pytest.raises(InterruptedError):
        Executor(1, store=tmp_path).run(work, range(5), "Outer")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_bar(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    Executor(1).run(work, range(3), "Outer")
    assert ("3/3" in screen.getvalue()) == terminal
    assert "Inner" not in screen.getvalue()
