import importlib
import subprocess
import sys
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

from wardcast.errors import InputError
from wardcast.forecasters.registry import resolve
from wardcast.runs.digest import digest, rng_for

LONG = np.arange(5000.0)
EDITED = np.where(LONG == 2500, 0, LONG)


class Fitted:
    def __init__(self, weight):
        self.weight = weight

    def __repr__(self):
        return "Fitted()"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (("ab", "c"), ("a", "bc")),
        ([[1], 2], [[1, 2]]),
        (1, "1"),
        (np.zeros((2, 3)), np.zeros((3, 2))),
        (LONG, EDITED),
        (pl.Series(LONG), pl.Series(EDITED)),
        (pl.DataFrame(LONG), pl.DataFrame(EDITED)),
        (pd.DataFrame(LONG), pd.DataFrame(EDITED)),
        (pl.DataFrame({"a": ["", "x"]}), pl.DataFrame({"a": [None, "x"]})),
        (partial(max, 1), partial(max, 2)),
        (Fitted(1), Fitted(2)),
        (np.random.default_rng(1), np.random.default_rng(2)),
        (resolve("moving-average").forecast, resolve("moving-average:window=3").forecast),
    ],
)
def test_different_things_differ(one, other):
    assert digest(one) != digest(other)


def test_equal_things_agree_whether_or_not_they_are_one_object():
    once = [1, 2]
    assert digest(once, once, {"a": 1, "b": Fitted(2)}) == digest([1, 2], [1, 2], {"b": Fitted(2), "a": 1})


def test_every_model_has_the_same_digest_in_another_process():
    code = (
        "from wardcast.forecasters.registry import *; from wardcast.runs.digest import digest;"
        "print([digest(resolve(name), {'a', 'b', 'c'}) for name in MODELS])"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", code]) for _ in range(2))
    assert first == second


NOTEBOOK = """
import numpy as np
from scipy.special import ndtri
SCALE = 1.1
def helper(x): return x + 1.2
class Base:
    power = 1.3
    def grow(self, x): return x * 1.4
class Own(Base):
    def __call__(self, x, *, shift=1.5): return [helper(v) * SCALE * ndtri(0.6) for v in np.ravel(x)]
model = Own()
"""


@pytest.mark.parametrize("number", ["1.1", "1.2", "1.3", "1.4", "1.5", "0.6"])
def test_any_edit_of_a_model_in_a_notebook_shows(number):
    def defined(text):
        names = {"__name__": "notebook"}
        exec(text, names)
        return digest(names["model"])

    assert defined(NOTEBOOK) == defined(NOTEBOOK)
    assert defined(NOTEBOOK) != defined(NOTEBOOK.replace(number, "0.7"))


@pytest.mark.parametrize("body", ["from own_help import grow", "import own_help\ngrow = own_help"])
def test_an_edit_of_a_module_that_the_model_imports_shows(body, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_model.py").write_text(f"{body}\ndef model(): return grow")

    def defined(factor):
        (tmp_path / "own_help.py").write_text(f"def grow(x): return {factor} * x")
        try:
            return digest(importlib.import_module("own_model").model)
        finally:
            del sys.modules["own_model"], sys.modules["own_help"]

    assert defined(2) == defined(2) != defined(30)


def test_a_stream_depends_on_the_seed_and_the_labels_alone():
    labels = [(0, "a", date(2021, 1, 1)), (1, "a", date(2021, 1, 1)), (0, "a", date(2021, 1, 2))]
    draws = [rng_for(*label).random() for label in labels]
    assert len(set(draws)) == 3
    assert draws[::-1] == [rng_for(*label).random() for label in labels[::-1]]
    with pytest.raises(InputError, match="--seed"):
        rng_for(-1)
