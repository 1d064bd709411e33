"""The public functions, the help and run.json, against the table of options."""

import inspect
import re

import pytest

import wardcast
from wardcast.options.declaration import by_name
from wardcast.options.forecasting import TRACKED
from wardcast.options.reading import READ, READ_BEDS
from wardcast.options.research import REPORTING
from wardcast.options.table import COMMANDS

WITH_A_FUNCTION = [name for name, command in COMMANDS.items() if command.keywords]
# Keywords that the command line fills in from several options, or from --out.
ONLY_IN_PYTHON = {"store", "reading", "reporting"}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: None if p.default is p.empty else p.default for p in parameters if p.kind is p.KEYWORD_ONLY
    }


def defaults(options):
    return {option.name: option.default for option in options}


@pytest.mark.parametrize("name", WITH_A_FUNCTION)
def test_a_function_has_the_keywords_and_defaults_of_its_declaration(name):
    command = COMMANDS[name]
    declared = defaults(command.keywords)
    found = keywords(getattr(wardcast, name.split()[-1]))
    for keyword in ONLY_IN_PYTHON | (command.options.keys() - declared.keys()):
        found.pop(keyword, None)
    if name == "track":  # it takes what it stores as **options
        stored = {keyword for one in TRACKED.values() for keyword in one.options}
        declared = {keyword: default for keyword, default in declared.items() if keyword not in stored}
    if name == "diversity":  # the table imports no simulator, and so cannot list its parameters
        assert len(found.pop("parameters")) == 13
        del declared["parameters"]
    assert found == declared


def test_the_readers_have_the_keywords_of_their_declaration():
    assert keywords(wardcast.read) == defaults(READ)
    assert keywords(wardcast.read) | keywords(wardcast.read_beds) == defaults(READ_BEDS)


def test_the_flaws_of_reporting_have_their_declared_defaults():
    assert wardcast.Reporting(**defaults(REPORTING)) == wardcast.Reporting()


def test_help_is_in_whole_sentences_and_each_reading_option_has_a_label():
    for command in COMMANDS.values():
        for option in (*command.arguments, *command.options.values()):
            assert re.fullmatch(r"[A-Z].*\.", option.help), option.name
    assert all(option.label for option in READ_BEDS)


def test_no_command_declares_a_name_twice():
    for command in COMMANDS.values():
        options = (*command.arguments, *command.keywords, *command.reading, *command.extras)
        assert len(by_name(options)) == len(options)
