"""Scenario files as people save, paste and mistype them."""

import codecs
import json
import random
import tomllib

import pytest

import jels
from jels._files.scenarios.read import assignments, load_scenario
from jels._files.scenarios.scenario import Scenario
from jels._files.scenarios.write import scenario_data, scenario_text
from jels.benchmarks.instances import draw_items
from jels.formulations.registry import MODELS

ITEM = jels.example("stochastic-lead-time")
TOML = scenario_text(ITEM, comment="Café Müller")
JSON = json.dumps(scenario_data(ITEM), indent=2) + "\n"


@pytest.fixture
def load(tmp_path):
    def read(content, name="scenario.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(tmp_path / name)

    return read


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "stray byte": lambda text: text.encode().replace("ü".encode(), b"\xfc"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "Markdown fence": lambda text: f"```text\n{text}```\n",
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
def test_a_saved_file_gives_the_same_item(load, text, how):
    assert load(SAVED[how](text)) == Scenario(ITEM, regime="joint")


def test_numbers_in_quotes_are_numbers(load):
    assert load(json.dumps(json.loads(JSON, parse_int=str, parse_float=str))).item == ITEM


@pytest.mark.parametrize("model", MODELS)
def test_what_is_written_is_read_back_exactly(load, model):
    for item in draw_items(jels.example(model), 10, seed=0):
        expected = Scenario(item, regime="weighted", buyer_weight=0.3)
        assert load(scenario_text(item, "weighted", 0.3)) == expected
        assert load(json.dumps(scenario_data(item, "weighted", 0.3))) == expected


def demand(value):
    return TOML.replace("demand = 1000", f"demand = {value}")


MISTAKES = [
    (" \n", "it is empty"),
    (demand("1,000"), "Write a plain number"),
    (demand("1 000"), "'demand = 1 000"),
    (demand("10%"), "0.1 for 10%"),
    (demand("$4"), "Write a plain number"),
    (demand("True"), "in lower case"),
    (demand("true"), "demand = True: must be a number"),
    (demand("nan"), "must be a finite number"),
    (demand('"1,000"'), "demand = '1,000': must be a valid number"),
    (TOML.replace('"joint"', "joint"), "Put text in quotes"),
    (TOML.replace('"joint"', "\u201cjoint\u201d"), "Use straight quotes"),
    (TOML.replace('"joint"', '"Joint"'), "did you mean 'joint'"),
    (TOML.replace("model =", "Model ="), "did you mean 'model'"),
    (TOML.replace("[parameters]", "[parameter]"), "did you mean 'parameters'"),
    (TOML.replace("[parameters]", ""), "demand: a parameter belongs under [parameters]"),
    (TOML.replace("demand = 1000", ""), "demand: missing"),
    (TOML.replace("format = 1", "format = 2"), "a later format needs a later release"),
    (TOML + "demand = 5", "'demand = 5'"),
    (TOML + "buyer_weight = 0.3", "buyer_weight: it belongs at the top"),
    (TOML + "[constants]\ndemand = 5", "belongs under [parameters], not [constants]"),
    (JSON.replace("  }\n", "  },\n"), "Remove the comma"),
    ("// mine\n" + JSON, "JSON has no comments"),
    (JSON.replace('"demand"', '"setup_cost"'), "the key 'setup_cost' is given twice"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_a_mistake_is_named(load, text, cause):
    with pytest.raises(jels.InputError) as error:
        load(text)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("absent.toml", "cannot be read"),
        (".", "cannot be read"),
        ("x" * 5000, "no such file"),
        ("stock-dependant", "did you mean 'stock-dependent'"),
    ],
    ids=["absent", "folder", "long", "misspelt"],
)
def test_what_is_no_file_exits_2(cli, source, cause):
    run = cli("solve", source)
    assert run.code == 2
    assert cause in run.err


def test_a_value_of_any_kind_anywhere_is_refused_or_read(load):
    rng, refused = random.Random(0), 0
    odd = [None, True, -1, 1e308, 10**400, "", "x", [], [1], [[]], {}, {"a": 1}, {"a": {"b": []}}]
    tables = ["constraints", "costs", "constants", "fix", "buyer_weight"]
    for _ in range(400):
        data = tomllib.loads(scenario_text(jels.example(rng.choice(list(MODELS)))))
        table = rng.choice([data, data["parameters"]])
        table[rng.choice([*table, *tables])] = rng.choice(odd)
        try:
            assert load(json.dumps(data)).item.name == data["model"]
        except jels.InputError:
            refused += 1
    assert 300 < refused < 400


def test_set_reads_values_as_a_file_does():
    texts = ["a=1.5", "b = false", "c=distribution-free", "d=[{x = 1}]", 'e=[{"x": 1}]']
    expected = {"a": 1.5, "b": False, "c": "distribution-free", "d": [{"x": 1}], "e": [{"x": 1}]}
    assert assignments("--set", texts) == expected
