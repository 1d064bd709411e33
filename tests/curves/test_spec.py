import math
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wardcast import CurveEffect, CurveSpec, InputError
from wardcast.curves.spec_file import parse_spec, read_spec

EXAMPLE = Path(__file__).parents[2] / "examples" / "us-states.toml"
HEAD = "format_version = 1\n"
EFFECT = HEAD + '[[effects]]\nparameter = "beta"\n'


def test_toml_and_python_say_the_same():
    assert read_spec(EXAMPLE) == CurveSpec(
        form="log-cumulative",
        location="state",
        time="t",
        value="log_rate",
        std_error=0.1,
        effects=[
            CurveEffect("alpha", start=-3, random_sd=0.5),
            CurveEffect("beta", start=30, random_sd=10),
            CurveEffect("beta", covariate="delay", start=0, prior_sd=1, random_sd=0.1),
            CurveEffect("p", start=-8, random_sd=2),
        ],
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_are_read(encoding):
    content = (EFFECT + 'covariate = "délai"\nbounds = [0, inf]').replace("\n", "\r\n").encode(encoding)
    assert parse_spec(content, "s").effects == (CurveEffect("beta", covariate="délai", bounds=(0, math.inf)),)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "format_version = 1"),
        ("format_version = 2", "Upgrade"),
        ("a,b\n1,2", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * 200_000, "past the limit"),
        (HEAD + "std_eror = 1", 'Did you mean "std_error"?'),
        (HEAD + 'curve = "os.getcwd()"', "Choose from: erf, logistic"),
        (HEAD + 'links = { gamma = "exp" }', 'no parameter "gamma"'),
        (HEAD + 'links = { beta = "log" }', 'no link "log"'),
        (HEAD + "take_log = true", "needs a log form"),
        (HEAD + 'time_zero = "2020-03-01"', "unquoted"),
        (HEAD + "std_error = 0x" + "f" * 5000, "finite number"),
        (HEAD + '[effects]\nparameter = "p"', "double brackets"),
        (HEAD + "[[effects]]\nstart = 1", "names no parameter"),
        (EFFECT + "random_std = 1", 'Did you mean "random_sd"?'),
        (EFFECT + 'loss = "normal"', "Move it above"),
        (EFFECT + "random_sd = 0", "above 0"),
        (EFFECT + "start = nan", "finite number"),
        (EFFECT + "prior_mean = 3", "no prior_sd"),
        (EFFECT + "zero_sum_sd = 3", "Add a random_sd"),
        (EFFECT + "bounds = [2, 1]", "lower bound first"),
        (EFFECT + "bounds = [inf, inf]", "finite number"),
        (EFFECT + "bounds = [1, 2]\nstart = 0", "outside its bounds"),
        (EFFECT + EFFECT.removeprefix(HEAD), "given twice"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_named(text, complaint):
    with pytest.raises(InputError, match=f"^s.toml.*{re.escape(complaint)}"):
        parse_spec(text.encode(), "s.toml")


def assignments(kind):
    values = ["1", "-2.5", "inf", "nan", "true", '""', '"p"', "[]", "[0, 1]", '["a", {}]', "[[1], 2]", "{}"]
    values += [
        "{ p = [] }",
        "[{ parameter = [] }]",
        "2020-01-01",
        "2020-01-01T00:00:00",
        "07:00:00",
        "9" * 400,
    ]
    pairs = st.dictionaries(st.sampled_from(list(kind.__annotations__)), st.sampled_from(values), max_size=2)
    return pairs.map(lambda chosen: "".join(f"{key} = {value}\n" for key, value in chosen.items()))


@settings(max_examples=200)
@given(
    st.one_of(
        st.binary(),
        st.builds(
            lambda at, junk: EXAMPLE.read_bytes()[:at] + junk + EXAMPLE.read_bytes()[at + 1 :],
            st.integers(0, 900),
            st.binary(max_size=3),
        ),
        assignments(CurveSpec).map(lambda text: (HEAD + text).encode()),
        assignments(CurveEffect).map(lambda text: (EFFECT + text).encode()),
    )
)
def test_any_bytes_give_a_specification_or_an_input_error(content):
    try:
        assert isinstance(parse_spec(content, "s.toml"), CurveSpec)
    except InputError as error:
        assert str(error).startswith("s.toml")
