"""The tail reduction's affine bound, tested on states that have real weight and coherence past the cutoff."""

import math

import numpy as np
import pytest
from scipy import linalg

import certify
from certify.arrayfiles.packing import unpack
from certify.models.dmcv import displacements, geometry
from proofs.protocols import read_statement
from tools.reference.attacks import conditional_entropy
from tools.reference.specs import psk

LEVELS = 16
LINKS = {
    "three states": psk(3, "tail", states=3, amplitude=0.9, distance_km=3, excess_noise=0.1),
    "trusted noise": psk(
        2,
        "tail",
        states=2,
        excess_noise=0.3,
        key_map={"sectors": 3, "rotation_degrees": 20, "postselect_amplitude": 0.4},
        detector={"efficiency": 0.8, "electronic_noise": 0.1},
    ),
}


class Bound:
    """The claim f(ρ) ≥ Tr ρ·linear − constant, on the first LEVELS undisplaced Fock states."""

    def __init__(self, spec):
        certificate = certify.rate(spec)
        link = read_statement(certificate.statement)[0].link
        (dual,) = certificate["signed"]["witness"]["duals"]
        (data,) = dual["minorants"]
        stored, y = unpack(dual["Y"]), unpack(dual["y"]).reshape(-1, 2)
        upper = np.tril(stored, -1).T + 1j * np.triu(stored, 1)
        alice = upper + upper.conj().T + np.diag(stored.diagonal())

        ladders, tails, lowering = [], [], np.diag(np.sqrt(np.arange(1, 60)), 1)
        for beta, (y1, y2) in zip(displacements(link, geometry.signals(link.source)[0]), y, strict=True):
            shift = linalg.expm(beta * lowering.T - np.conj(beta) * lowering)[:LEVELS]
            n = np.arange(60)
            ladders.append((shift * (y1 * n + y2 * n * n)) @ shift.conj().T)
            tails.append((shift * (n > link.cutoff)) @ shift.conj().T)
        self.linear = np.kron(alice, np.eye(LEVELS)) - linalg.block_diag(*ladders)
        self.tail = linalg.block_diag(*tails)
        s0, symbols = float(data["s0"]), link.symbols
        self.constant = math.log2(1 + s0) + symbols * math.log2(symbols * (1 + 1 / s0)) * float(data["epsilon"])
        detector = float(link.detector.efficiency), float(link.detector.noise)
        regions = (geometry.region_operator(r, *detector, LEVELS, LEVELS) for r in geometry.regions(link.key_map))
        self.effects = [np.kron(np.eye(len(y)), region) for region in regions]

    def room(self, factor):
        state = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
        return conditional_entropy(self.effects, state) - np.vdot(self.linear, state).real + self.constant

    def descend(self, factor):
        """Towards the state that comes nearest to breaking the bound, by minimising a majorant over and over."""

        def logarithm(matrix):
            values, vectors = np.linalg.eigh(matrix)
            return (vectors * np.log(np.maximum(values, 1e-18))) @ vectors.conj().T

        def part(effect, state):
            values, vectors = np.linalg.eigh(effect)
            root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.conj().T
            return root.conj().T @ logarithm(root @ state @ root.conj().T) @ root

        for _ in range(150):
            state = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
            gradient = part(sum(self.effects), state) - sum(part(effect, state) for effect in self.effects)
            values, vectors = np.linalg.eigh(logarithm(state) - gradient + math.log(2) * self.linear)
            factor = vectors * np.exp((values - values[-1]) / 2)
        return factor


@pytest.mark.parametrize("name", LINKS)
def test_no_state_falls_below_the_proved_affine_bound(name):
    bound, rng = Bound(LINKS[name]), np.random.default_rng(7)
    size = len(bound.linear)

    def noise(rank):
        return (rng.normal(size=(size, rank)) + 1j * rng.normal(size=(size, rank))) / math.sqrt(2 * size * rank)

    tightest = bound.descend(noise(size))
    assert -1e-9 <= bound.room(tightest) < 2e-2  # near enough that a wrong theorem would show

    coherences = []
    for _ in range(150):
        kick = 10 ** rng.uniform(-3, 0) * bound.tail @ (noise(size) * math.sqrt(size)) @ tightest
        for factor in (tightest + kick, noise(int(rng.integers(1, 6)))):
            assert bound.room(factor) >= -1e-9
        state = (tightest + kick) @ (tightest + kick).conj().T
        coherences.append(np.linalg.norm(bound.tail @ state @ (np.eye(size) - bound.tail)) / np.trace(state).real)
    assert max(coherences) > 0.1
