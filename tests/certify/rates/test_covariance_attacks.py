"""Explicit collective attacks in Fock space: none gives Eve more, or Alice less, than the covariance bound proves."""

import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import certify

BOB, EVE = 16, 9  # levels; Eve also holds a qubit
AXIS = np.linspace(-5.2, 5.2, 27)
OUTCOMES = np.add.outer(AXIS, 1j * AXIS).ravel()


def coherent(amplitudes, levels):
    n = np.arange(levels)
    roots = np.sqrt([float(math.factorial(k)) for k in n])
    return np.exp(-(abs(amplitudes[:, None]) ** 2) / 2) * amplitudes[:, None] ** n / roots


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def attack(kind, amplitudes, transmittance, generator):
    """Each signal's state on Bob's mode and Eve's systems: a beam splitter, then a unitary on all three."""
    b, e = np.kron(lowering(BOB), np.eye(2 * EVE)), np.kron(np.eye(BOB), np.kron(lowering(EVE), np.eye(2)))
    flip = np.kron(np.eye(BOB * EVE), [[0, 0], [1, 0]])
    b, e, flip = map(csr_array, (b, e, flip))
    terms = {
        "loss": [0 * b],
        "amplifier": [b.T @ flip],
        "squeezer": [b @ b, b @ flip],
        "dephasing": [b.T @ b @ flip],
        "kerr": [b.T @ b.T @ b @ b / 2, b.T @ b @ e],
        "rare pairs": [b.T @ b.T @ flip / 2],
        "mixed": [b, b @ e, b.T @ e, b.T @ b @ b / 2, b.T @ e @ flip],
    }[kind]
    exponent = sum(0.06 * complex(*generator.normal(size=2)) * term for term in terms)
    parts = coherent(amplitudes * transmittance**0.5, BOB), coherent(amplitudes * (1 - transmittance) ** 0.5, EVE)
    states = np.einsum("kb,ke,q->kbeq", *parts, [1, 0]).reshape(len(amplitudes), -1)
    return expm_multiply(exponent - exponent.conj().T, states.T).T.reshape(len(amplitudes), BOB, -1)


def shannon(values):
    values = values[values > 1e-300]
    return -float(values @ np.log2(values))


def informations(states, p, loss):
    """I(X:Y) and χ(Y:E), behind a trusted loss; and each signal's density of outcomes."""
    bras, weight = coherent(OUTCOMES, BOB).conj(), (AXIS[1] - AXIS[0]) ** 2 / math.pi
    damping = np.diag(loss ** (np.arange(BOB) / 2))
    krauses = [
        damping @ np.linalg.matrix_power(lowering(BOB), j) * math.sqrt((1 - loss) ** j / math.factorial(j))
        for j in range(11 if loss < 1 else 1)
    ]
    kets = np.stack([(bras @ kraus) @ states for kraus in krauses], axis=2) * math.sqrt(weight)  # signal, y, j, Eve
    densities = (abs(kets) ** 2).sum(axis=(2, 3))
    rows = (kets * np.sqrt(p)[:, None, None, None]).transpose(1, 0, 2, 3).reshape(len(OUTCOMES), -1, 2 * EVE)
    given = rows.transpose(0, 2, 1) @ rows.conj()
    known = shannon(np.linalg.eigvalsh(given.sum(axis=0))) + shannon(p @ densities) - shannon(np.linalg.eigvalsh(given))
    return shannon(p @ densities) - p @ [shannon(row) for row in densities], known, densities


def around(value):
    return [float(value) - 1e-7, float(value) + 1e-7]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["loss", "amplifier", "squeezer", "dephasing", "kerr", "rare pairs", "mixed"])
def test_the_bounds_hold_against_an_explicit_attack(kind, seed):
    """Seed 0 has a ring, on which the bound is nearly tight. The others have no symmetry, and a noisy detector."""
    generator = np.random.default_rng([seed, *kind.encode()])
    amplitudes, p = 0.25 * np.exp(2j * np.pi * np.arange(8) / 8), np.full(8, 1 / 8)
    eta, nu = (0.7, 0.1) if seed else (1, 0)
    if seed:
        amplitudes, p = generator.uniform(-0.5, 0.5, (5, 2)) @ [1, 1j], np.array([0.1, 0.15, 0.2, 0.25, 0.3])
        amplitudes -= (seed == 1) * p @ amplitudes
    transmittance, turn = generator.uniform(0.3, 0.9), np.exp(1j * generator.uniform(-3, 3))
    shared, known, densities = informations(
        attack(kind, amplitudes * turn, transmittance, generator), p, eta / (1 + nu)
    )
    assert densities.sum(axis=1) == pytest.approx(1, abs=1e-7)

    centres = amplitudes * turn * math.sqrt(eta * transmittance)
    misses = OUTCOMES * math.sqrt(1 + nu) - centres[:, None]
    means, photons = (densities * misses).sum(axis=1), (densities * abs(misses) ** 2).sum(axis=1) - 1
    rows = [{"centre": [c.real, c.imag]} for c in centres]
    own = [
        row | {"n": around(n), "a": [around(a.real), around(a.imag)]}
        for row, n, a in zip(rows, photons, means, strict=True)
    ]
    pooled = {"n": around(p @ photons), "a": around(p @ (centres.conj() * means).real)}
    spec = {
        "protocol": "dmcv",
        "source": {"constellation": "custom", "points": [[a.real, a.imag] for a in amplitudes], "probabilities": p},
        "detector": {"efficiency": eta, "electronic_noise": nu},
        "proof": {"reduction": "covariance"},
    }
    for statistics in ({"measured": own}, {"measured": rows, "pooled": pooled}):
        verdict = certify.rate(spec | statistics).verify()
        lost, given = shared - float(verdict.mutual_information), float(verdict.holevo_information) - known
        assert lost >= 0 and given >= 0
        if seed == 0 and kind in ("loss", "kerr"):
            assert lost < 1e-4 and given < 0.01
