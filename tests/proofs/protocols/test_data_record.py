"""`[data]` is signed and shown to auditors, so each part of it is read whole or refused."""

import copy
from functools import reduce

import pytest

from proofs.errors import InputError
from proofs.protocols import records
from proofs.protocols.dmcv import key_map
from proofs.protocols.provenance import read_provenance
from proofs.reading.fields import Table

FIRST, SECOND, ALICE = "a" * 64, "b" * 64, "c" * 64
RECORD = {
    "file": "first.csv",
    "sha256": FIRST,
    "samples": "1000",
    "captures": [
        {
            "file": "first.csv",
            "sha256": FIRST,
            "group": "/run",
            "samples": "400",
            "alice": {"file": "alice.csv", "sha256": ALICE},
            "rotate": "1",
            "drift": "1",
            "delay": "1",
        },
        {"file": "second.csv", "sha256": SECOND, "samples": "600"},
    ],
    "columns": [{"role": "x", "name": "I"}],
    "first_signal": "1",
    "confidence": "0.99",
    "vacuum_variance": "2",
    "link": {"excess_noise": ["-0.01", "0.02"]},
    "received": {"reach": "3", "density": ["ab", "cd"], "signals": [dict.fromkeys(("x", "p", "xx", "pp", "xp"), "0")]},
    "notes": ["The phase drifts"],
}


def read(data, regions=None, **tables):
    """The record as it was read, beside the statement's own key map if there is one."""
    statement = Table({"data": data, **tables} | ({"key_map": regions} if regions else {}), "")
    if regions:
        key_map.read_key_map(statement.table("key_map", key_map.KEYS), 2)
    for name in tables:
        statement.table(name, ())
    read_provenance(statement)
    statement.finish(complete=False)
    return statement.filled["data"]


def changed(path, value):
    record = copy.deepcopy(RECORD)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    reduce(lambda node, step: node[step], parents, record)[last] = value
    return record


@pytest.mark.parametrize(
    ("path", "inside", "outside"),
    [
        ("confidence", ["1e-9"], ["0", "1"]),
        ("vacuum_variance", ["1e-9"], ["0", "-1"]),
        ("samples", ["1000"], ["999"]),
        ("sha256", [], [SECOND]),
        ("first_signal", ["0"], ["2"]),
        ("captures.1.sha256", [], ["b"]),
        ("captures.0.group", [], [1]),
        ("captures.0.alice.sha256", [], ["c"]),
        ("captures.0.rotate", ["-360", "360"], ["-361", "361"]),
        ("captures.0.drift", ["-1e6", "1e6"], ["1000001"]),
        ("captures.0.delay", ["-1e12", "1e12"], ["1000000000001", "0.5"]),
        ("columns.0", [], [{"role": "y", "name": "I"}, {"role": "x"}, {"role": "x", "name": 1}]),
        ("link.excess_noise", [["1", "0"]], [["1", "-1"], ["much", "1"], ["1", "1", "1"]]),
        ("received.reach", ["100"], ["0", "101"]),
        ("received.density", [["z"]], [["ab", "c"], ["ab", "<b"], ["ab", 1]]),
        ("received.signals.0.xp", ["-1e6", "1e6"], ["-1000001", "1000001"]),
        ("notes", [], [[], [1], ["x" * 1001]]),
    ],
)
def test_each_entry_is_read_only_within_its_range(path, inside, outside):
    for value in inside:
        assert read(changed(path, value)) == changed(path, value)
    for value in outside:
        with pytest.raises(InputError, match="data"):
            read(changed(path, value))


def test_the_counts_belong_to_the_recorded_key_map():
    taken = {"sha256": FIRST, "key_map": {"sectors": "2", "postselect_radius": "3"}}
    assert read(taken, {"sectors": "2", "postselect_radius": "3.0"})["key_map"]["postselect_radius"] == "3"
    with pytest.raises(InputError, match=r"key_map\.postselect_radius is left out, but it was 3 when"):
        read(taken, {"sectors": "2"})
    with pytest.raises(InputError, match=r"data\.key_map has no meaning"):
        read(taken)


def test_a_plan_may_have_another_key_map_than_the_recorded_one_or_none_recorded():
    taken = {"sha256": FIRST, "key_map": {"sectors": "4"}}
    assert read(taken, {"sectors": "2"}, finite={})["key_map"]["sectors"] == "4"
    assert read({"sha256": FIRST}, {"sectors": "2"}, finite={}) == {"sha256": FIRST}


def test_every_recorded_file_is_listed_and_a_figure_has_its_error_and_unit():
    assert records.recorded_files(RECORD) == {FIRST: "first.csv", ALICE: "alice.csv", SECOND: "second.csv"}
    assert records.link_figures(RECORD) == [("excess noise", "-0.01 ± 0.02 shot-noise units, at the input")]
