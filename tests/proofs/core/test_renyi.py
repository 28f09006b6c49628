"""Lemmas R1 and R2 on random states, against the Rényi measure Φ itself."""

import numpy as np
import pytest
from flint import arb, fmpq

from certify.arrayfiles.packing import pack
from proofs.core.checks import Checks
from proofs.core.renyi import divided_differences, excess_price, majorant
from proofs.reading.fields import Table
from proofs.reading.witness import read_minorants
from tests.proofs.finite_cases import generic, random_povm, random_state
from tests.proofs.support import assert_encloses, midpoints
from tools.reference.measure import measure, power, tangent

BETAS = [fmpq(1, 1000), fmpq(1, 20), fmpq(9, 20)]


def proved(fields, beta):
    packed = {key: [*map(pack, x)] if isinstance(x, list) else pack(x) for key, x in fields.items() if key != "nu"}
    table = Table({"minorants": [packed | {"nu": repr(fields["nu"]), "epsilon": "0"}]}, "")
    (plane,), effects = majorant(Checks(), read_minorants(table, ("nu",))[0], beta, 1)
    return midpoints(plane), [midpoints(effect) for effect in effects]


def expectation(state, operator):
    return np.trace(state @ operator).real


def test_the_measure_has_its_closed_forms():
    """A uniform bit that Eve knows nothing of, one that she knows, and a biased one."""
    effects, beta = [np.diag([1.0, 0]), np.diag([0, 1.0])], 0.3
    assert measure(effects, np.full((2, 2), 0.5), beta) == pytest.approx(2**-beta)
    assert measure(effects, np.diag([0.2, 0.8]), beta) == pytest.approx(1)
    pure = np.sqrt(np.outer([0.2, 0.8], [0.2, 0.8]))
    assert measure(effects, pure, beta) == pytest.approx(np.linalg.norm([0.2, 0.8], 1 / (1 - beta)))


@pytest.mark.parametrize("beta", BETAS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_lemma_r1_holds_for_every_state_and_is_tight_at_its_tangent_point(seed, beta):
    generator, b = np.random.default_rng(seed), float(beta)
    size, symbols = 2 + seed, 2 + seed % 2
    stated, point = random_povm(generator, size, symbols + 1)[:-1], random_state(generator, size)
    fields = tangent(stated, point, b)
    plane, effects = proved(fields, beta)
    assert np.allclose(effects, stated, atol=1e-12)
    bound = sum(effects) - b * plane
    assert expectation(point, bound) == pytest.approx(measure(effects, point, b, steps=0), abs=1e-9)

    # Any larger d_z and any ν are sound too.
    loose = fields | {
        "d": [d * generator.uniform(1, 1.2, len(d)) for d in fields["d"]],
        "nu": generator.uniform(0.3, 2),
    }
    for above in (bound, sum(effects) - b * proved(loose, beta)[0]):
        for rank in (1, 2, size):
            factor = generic(generator, size, rank)
            for mixing in (1e-3, 0.1, 1):
                state = (1 - mixing) * point + mixing * factor @ factor.conj().T / rank
                assert measure(effects, state, b, steps=0) <= expectation(state, above) + 1e-12


@pytest.mark.parametrize("beta", BETAS, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_lemma_r2_holds_for_any_excess(seed, beta):
    generator, b = np.random.default_rng(seed), float(beta)
    size, symbols, scale = 2 + seed % 3, 2 + seed % 2, 10.0 ** -(seed // 2)
    stated, state = random_povm(generator, size, symbols + 1)[:-1], random_state(generator, size)
    extra = [scale * random_state(generator, size) for _ in stated]
    for shrinking in (0, 0.3):
        roots = [power(p + s, 0.5) for p, s in zip(stated, extra, strict=True)]
        used = [root @ (np.eye(size) - shrinking * random_state(generator, size)) @ root for root in roots]
        left, right = measure(stated, state, b), measure(used, state, b) + expectation(state, sum(stated) - sum(used))
        for s in (fmpq(1, 1000), fmpq(1, 10), fmpq(2, 3)):
            cost = b * float(excess_price(s, symbols, beta)) * expectation(state, sum(extra))
            assert (1 - float(s)) ** b * left <= right + cost + 1e-10


@pytest.mark.parametrize("beta", BETAS, ids=str)
def test_lemma_r2_is_tight(beta):
    """P gives a fixed symbol, and S spreads the share s evenly over |Z| others, which a pure state hides from Eve."""
    s, symbols, b = fmpq(1, 5), 3, float(beta)
    stated, extra = [np.eye(1) * 0.8] + [np.zeros((1, 1))] * symbols, [np.zeros((1, 1))] + [np.eye(1) * 0.2 / 3] * 3
    used = [p + x for p, x in zip(stated, extra, strict=True)]
    right = measure(used, np.eye(1), b) - 0.2 + b * float(excess_price(s, symbols, beta)) * 0.2
    assert 0 <= right - 0.8**b * 0.8 < b * b


def test_divided_differences_keep_their_precision_between_neighbouring_doubles():
    t = [arb(0.25), arb(float(np.nextafter(0.25, 1)))]
    slopes = divided_differences(t, fmpq(3, 2))
    assert_encloses(slopes[0], "1." + "3" * 48)
    assert all(slope.rad() < 1e-36 and abs(float(slope) - 4 / 3) < 1e-15 for slope in slopes)
