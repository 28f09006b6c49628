"""Lemma 6 and the observables on a ladder, against matrices on many more levels than the cutoff."""

import numpy as np
import pytest
from flint import acb, arb
from scipy.linalg import block_diag

from proofs.core.checks import Checks
from proofs.core.ladders import Ladder, combine, split
from proofs.errors import NotProved
from tests.proofs.support import Recorder, midpoints

LEVELS = 80
LOWERING = np.diag(np.sqrt(np.arange(1, LEVELS)), 1)


def operator(q1, q2, u, v):
    n, upper = np.arange(LEVELS), (u * LOWERING + v * LOWERING @ LOWERING) / 2
    return np.diag(q1 * n + q2 * n * n) + upper + upper.conj().T


def ladder(q1, q2, u, v):
    return Ladder(arb(q1), arb(q2), acb(u), acb(v))


@pytest.mark.parametrize("cutoff", [0, 1, 4])
def test_the_projected_operator(cutoff):
    numbers = 0.5, -3, 1 + 2j, -0.25 + 4j
    found = midpoints(ladder(*numbers).projected(cutoff))
    assert found == pytest.approx(operator(*numbers)[: cutoff + 1, : cutoff + 1], abs=1e-14)


def test_each_signal_gets_its_part_of_the_sum():
    observables = [{0: Ladder(q1=1), 2: Ladder(q1=2, q2=1)}, {2: Ladder(u=acb(1j), v=acb(3))}, {0: Ladder(q2=5)}]
    found = combine([arb(2), arb(-3), arb(7)], observables, 3)
    for part, numbers in zip(found, [(2, 35, 0, 0), (0, 0, 0, 0), (4, 2, -3j, -9)], strict=True):
        assert midpoints(part.projected(3)) == pytest.approx(operator(*numbers)[:4, :4], abs=1e-13)


@pytest.mark.parametrize("cutoff", [1, 2, 5])
def test_the_split_lies_below_the_operator_wherever_t2_holds(cutoff):
    generator, rooms = np.random.default_rng(cutoff), []
    for _ in range(60):
        u, v = generator.normal(size=(2, 2)) @ [1, 1j] * generator.integers(0, 2, 2)
        q2 = generator.choice([0, generator.exponential()])
        q1 = abs(u) / 2 + abs(v) - (2 * cutoff + 3) * q2 + generator.choice([1e-9, generator.exponential(10)])
        inside, floor = split(Checks(), ladder(q1, q2, u, v), cutoff)
        below = block_diag(midpoints(inside), float(floor) * np.eye(LEVELS - cutoff - 1))
        rooms.append(np.linalg.eigvalsh(operator(q1, q2, u, v) - below)[0])
    assert min(rooms) > -1e-9


def test_the_split_is_the_one_that_the_proof_states():
    recorder, numbers = Recorder(), (7, 0.5, 3 + 4j, -12 + 5j)  # s = 15.5
    inside, floor = split(recorder, ladder(*numbers), 3)
    assert midpoints(inside) == pytest.approx(operator(*numbers)[:4, :4] - np.diag([0, 0, 26, 38.75]), abs=1e-13)
    assert float(floor) == 36 - 93
    assert recorder.asked["T2"] == [0.5, 11.5 - 15.5]


@pytest.mark.parametrize("numbers", [(9, -1e-9, 0, 0), (1, 0, 2.001j, 0), (1, 0, 0, -1.001), (-4.001, 1, 1, 0.5j)])
def test_an_operator_that_may_fall_on_the_tail_is_refused(numbers):
    with pytest.raises(NotProved, match="T2 is false"):
        split(Checks(), ladder(*numbers), 1)
