"""The record of a calibration in [data]: which keys go together, and the range of each."""

import copy

import pytest

from proofs.errors import InputError
from proofs.protocols import read_statement
from tools.suite.stored import stored

DATA = {
    "sha256": "0" * 64,
    "vacuum": {"file": "on.npy", "sha256": "1" * 64, "samples": "1000"},
    "dark": {"sha256": "2" * 64},
    "calibration": {
        "offset": ["-1e9", "3"],
        "shot_noise": ["1e-30", "1e30"],
        "skew_degrees": "3",
        "electronic_noise": ["0", "12"],
        "error": "0.01",
    },
}


def read(change):
    statement = stored("dmcv-pooled-tail")["statement"] | {"data": copy.deepcopy(DATA)}
    change(statement["data"])
    assert read_statement(statement)[1] == statement


def setting(**keys):
    return lambda data: data["calibration"].update(keys)


@pytest.mark.parametrize(
    "change",
    [
        setting(skew_degrees="45", error="1"),
        setting(skew_degrees="-45", error="0"),
        lambda data: (data.pop("dark"), data["calibration"].pop("electronic_noise")),
    ],
)
def test_a_record_is_read_whole(change):
    read(change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(vacuum_variance="1"), r"data\.vacuum_variance has no meaning"),
        (lambda data: data.pop("calibration"), r"data\.vacuum has no meaning"),
        (lambda data: data.pop("vacuum"), r"data\.vacuum\.sha256 is missing"),
        (lambda data: data.pop("dark"), r"electronic_noise has no meaning"),
        (lambda data: data["calibration"].pop("electronic_noise"), r"electronic_noise is missing"),
        (lambda data: data["dark"].update(sha256="2"), r"data\.dark\.sha256"),
        (setting(offset=["0"]), r"offset is a list of 1"),
        (setting(shot_noise=["1", "0"]), r"shot_noise\[1\] = 0 is outside"),
        (setting(electronic_noise=["-0.001", "0"]), r"electronic_noise\[0\] = -0\.001 is outside"),
        (setting(skew_degrees="45.01"), r"outside the allowed range \[-45, 45\]"),
        (setting(error="-0.001"), r"outside the allowed range \[0, 1\]"),
        (setting(gain="1"), r"unknown key data\.calibration\.gain"),
    ],
)
def test_a_malformed_record_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        read(change)
