"""What the solver has no memory for is refused at once, with a size that it takes."""

import re
import tracemalloc

import numpy as np
import pytest

import certify
from certify.doors.proving import working_precision
from certify.doors.statements import read_statement
from certify.errors import TooLarge
from certify.models import build_model
from certify.models.dmcv.problem import program_size
from certify.solver.formulation import Formulation
from certify.solver.size import MEMORY_VARIABLE
from certify.specs import load_spec, read_spec, template
from proofs import InputError
from tools.reference.qubits import qubit_bb84
from tools.reference.specs import psk

QAM = {"constellation": "qam", "states": 64, "shaping": 0.07, "mean_photons": 2.5}
TURNED = {"sectors": 3, "rotation_degrees": 17}  # which leaves a square constellation no symmetry


@pytest.mark.parametrize("reduction", ["weight", "tail"])
@pytest.mark.parametrize("key_map", [{"sectors": 8}, {"sectors": 4, "rotation_degrees": 10}, TURNED])
def test_the_forecast_is_near_the_true_size(key_map, reduction):
    statement = load_spec(psk(3, reduction, source=QAM | {"states": 16}, key_map=key_map))
    with working_precision():
        forecast = program_size(read_statement(statement)[0].link)
    program = Formulation(build_model(statement).problems[0]).program
    assert len(program.rhs) <= forecast.rows <= 1.3 * len(program.rhs)
    assert program.length / 1.1 <= forecast.unknowns <= 1.3 * program.length


@pytest.mark.parametrize(
    ("spec", "remedy"),
    [
        (psk(5, "tail", source=QAM, key_map=TURNED), 'proof.reduction = "covariance"'),
        (psk(5, "weight", source=QAM, key_map=TURNED), 'proof.reduction = "covariance"'),
        (read_spec(template("finite-dmcv"), {"source": QAM, "proof.cutoff": 2}), "fewer signals"),
    ],
    ids=["tail", "weight", "plan"],
)
def test_a_link_that_needs_tens_of_gigabytes_is_refused_before_it_is_built(spec, remedy):
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match=f"over its limit of 8 GB; .*{remedy}"):
            certify.rate(spec)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("spec", "limit"),
    [(psk(12, "tail"), "0.0004"), (read_spec(template("finite-dmcv"), {"proof.cutoff": 12}), "0.004")],
    ids=["rate", "plan"],
)
def test_the_cutoff_that_a_refusal_names_is_the_last_that_is_certified(spec, limit, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, limit)
    with pytest.raises(TooLarge) as refusal:
        certify.rate(spec)
    cutoff = int(re.search(r"set proof.cutoff = (\d+)", str(refusal.value))[1])
    assert certify.rate(spec, settings={"proof.cutoff": cutoff}).verify().status == "proved"
    with pytest.raises(TooLarge):
        certify.rate(spec, settings={"proof.cutoff": cutoff + 1})


def test_too_many_observables_are_refused_with_a_number_that_is_certified(monkeypatch):
    def with_observables(count):
        spec = qubit_bb84()
        spare = [{"matrix": (k + 2) * np.eye(4), "value": k + 2} for k in range(count - len(spec["observable"]))]
        return spec | {"observable": [*spec["observable"], *spare]}

    monkeypatch.setenv(MEMORY_VARIABLE, "0.00005")
    with pytest.raises(TooLarge) as refusal:
        certify.rate(with_observables(40))
    count = int(re.search(r"take (\d+) observables", str(refusal.value))[1])
    assert certify.rate(with_observables(count)).key_rate > 0


def test_an_attack_that_is_too_large_is_refused_before_the_solving(monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "0.00003")
    messages = []
    with pytest.raises(TooLarge, match="ask for the lower bound alone"):
        certify.rate(psk(1, "weight"), two_sided=True, progress=messages.append)
    assert messages == ["building the operators"]
    assert certify.rate(psk(1, "weight")).verify().status == "proved"


@pytest.mark.parametrize("limit", ["lots", "0", "-1", "nan"])
def test_a_bad_limit_is_named(limit, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, limit)
    with pytest.raises(InputError, match=f"{MEMORY_VARIABLE} must be a positive number"):
        certify.rate(psk(1, "weight"))
