"""Past a limit the refusal comes before the heavy work. benchmarks/limits.py measures what it costs."""

import json
import re
import tracemalloc

import pytest

import proofs
from certify.specs import read_spec
from proofs import InputError, NotProved, limits
from proofs.protocols import read_statement
from proofs.protocols.bb84.optics import Receiver
from proofs.protocols.dmcv import proof
from proofs.protocols.matrices import proof as matrices
from proofs.reading import document
from tools.fuzzing import hostile
from tools.fuzzing.hostile import TINY, array, bb84, blank, dmcv


class HeavyWork(Exception):
    pass


@pytest.fixture
def no_heavy_work(monkeypatch):
    """Each protocol's first step past reading raises `HeavyWork`."""

    def entered(*_):
        raise HeavyWork

    for owner, name in ((proof, "Model"), (Receiver, "povm"), (matrices.Matrices, "require_physical")):
        monkeypatch.setattr(owner, name, entered)


@pytest.mark.parametrize("name", hostile.PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_before_the_heavy_work(name, no_heavy_work):
    build, message = hostile.PAST_A_LIMIT[name]
    with pytest.raises(InputError, match=message):
        proofs.verify(build())


@pytest.mark.parametrize("name", hostile.MISFITS)
def test_a_large_statement_with_a_misfit_is_refused_before_the_heavy_work(name, no_heavy_work):
    with pytest.raises(NotProved) as refusal:
        proofs.verify(hostile.MISFITS[name]())
    assert refusal.value.check == "shapes"


@pytest.mark.parametrize(
    "spec", [dmcv(), dmcv(reduction="tail"), bb84(2, 4), hostile.matrices(alice={"state": array((2, 2), 0.5)})]
)
@pytest.mark.parametrize(
    ("check", "spoil"),
    [
        ("counts", lambda dual: dual.update(y=array((300,)))),
        ("counts", lambda dual: dual["minorants"].append(dual["minorants"][0])),
        ("blocks", lambda dual: dual["minorants"][-1]["V"].pop()),
        ("shapes", lambda dual: dual["minorants"][-1].update(B=array((1, 300)))),
        ("Y shape", lambda dual: dual.update(Y=array((9, 9)))),
    ],
)
def test_each_shape_is_checked_before_the_heavy_work(spec, check, spoil, no_heavy_work):
    certificate = blank(spec)
    with pytest.raises(HeavyWork):
        proofs.verify(certificate)
    spoil(certificate["signed"]["witness"]["duals"][-1])
    with pytest.raises(NotProved) as refusal:
        proofs.verify(certificate)
    assert refusal.value.check == check


@pytest.mark.parametrize("name", hostile.REAL_USE)
def test_real_use_is_within_the_limits(name, no_heavy_work):
    """The witness has full rank and complex entries, so it is the largest that the statement admits."""
    certificate = blank(hostile.REAL_USE[name] | {"title": "Δ \U0001f511"})
    (minorant,) = certificate["signed"]["witness"]["duals"][0]["minorants"]
    size, symbols = minorant["B"]["shape"][1], len(minorant["V"])
    square = array((size, 2 * size)) | {"shape": [size, size], "dtype": "complex128"}
    minorant.update(B=square, t=array((size,)), V=[square] * symbols, d=[array((size,))] * symbols)
    with pytest.raises(HeavyWork):
        proofs.verify(json.dumps(certificate, indent=2, ensure_ascii=False))


@pytest.mark.parametrize(
    "spec",
    [
        dmcv(cutoff=100),
        dmcv(states=64),
        dmcv(amplitude="10"),
        dmcv(amplitude="0." + "1" * 59 + "e-400", title="é" * 1000),
        dmcv(channel={"loss_db": "200", "excess_noise": "10"}),
        bb84(12, 12),
        hostile.matrices(announcements=256),
        hostile.matrices(observables=4096),
    ],
)
def test_a_statement_at_a_limit_is_read(spec):
    assert read_statement(spec, complete=False)[1]["protocol"] == spec["protocol"]


@pytest.mark.parametrize("tables", [{"symbols": 17}, {"announcements": 9}, {"observables": 300, "announcements": 4}])
def test_a_refused_dimension_names_the_largest_that_is_accepted(tables):
    def spec(size):
        return hostile.sparse_matrices(size, **tables, projection={"weight": "0.1"})

    with pytest.raises(InputError, match="units of work") as refusal:
        read_statement(spec(512), complete=False)
    most = int(re.search(r"up to dimension (\d+)", str(refusal.value))[1])
    assert read_statement(spec(most), complete=False)[0].size == most
    with pytest.raises(InputError, match="units of work"):
        read_statement(spec(most + 1), complete=False)


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("escaped", [False, True])
def test_a_wide_character_does_not_widen_the_whole_file(escaped):
    certificate = blank(dmcv(title="\U0001f511"))
    certificate["signed"]["witness"] = array((limits.DIMENSION, limits.DIMENSION))
    data = json.dumps(certificate, ensure_ascii=escaped).encode()
    assert peak_bytes(lambda: document.parse(data)) < 2.2 * len(data)


def test_a_long_key_in_a_spec_is_not_copied_for_each_value():
    spec = {"k" * 10**6: [[[[[[[[0]]]]]]]]}
    assert peak_bytes(lambda: read_spec(spec)) < 4 * 10**6


@pytest.mark.parametrize(
    "spec",
    [
        dmcv(2, amplitude=TINY, reduction="tail"),
        dmcv(2, channel={"transmittance": TINY, "excess_noise": TINY}),
        dmcv(2, detector={"efficiency": TINY, "electronic_noise": "10"}),
        dmcv(2, key_map={"postselect_amplitude": "10", "postselect_phase": "1.57079632679489661923132169"}),
        dmcv(2, key_map={"x_bands": [["0", TINY], ["29", "30"]]}),
        hostile.measured(TINY, TINY, states=2),
        bb84(kappa=TINY, transmittance=TINY, dark_count=TINY),
        bb84(reduction="flag-state", kappa=TINY, dark_count="0"),
        bb84(dark_count="0." + "9" * 59),
    ],
)
def test_extreme_numbers_within_the_limits_give_a_verdict(spec):
    assert proofs.verify(blank(spec)).entropy < 0
