"""Every term of the covariance bound against a second computation, on witnesses that hide none of them."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb, fmpq

from certify.arrayfiles.packing import pack, unpack
from proofs import InputError, NotProved
from proofs.core.checks import Checks
from proofs.protocols import read_statement
from proofs.protocols.covariance import information
from proofs.protocols.covariance.holevo import gaussian_holevo
from proofs.verifier import prove
from tests.proofs.support import Recorder, q
from tools.suite.stored import stored

NAMES = ["covariance-qam", "covariance-pooled", "covariance-own"]


def real(value):
    return np.vectorize(lambda text: float(Fraction(text)))(value)


def entropy(matrix):
    form = np.kron(np.eye(len(matrix) // 2), [[0, 1], [-1, 0]])
    photons = (np.abs(np.linalg.eigvals(form @ matrix)) - 1).clip(1e-300) / 2
    return float(((photons + 1) * np.log2(photons + 1) - photons * np.log2(photons)).sum() / 2)


def pair(first, second, correlation):
    flip = np.diag([1, -1])
    return np.block([[first * np.eye(2), correlation * flip], [correlation * flip, second * np.eye(2)]])


def holevo(x, y, z, efficiency, noise):
    """The detector as a beam splitter and an entangled pair, with the modes in the order A, B, F, G."""
    state, v = pair(1 + 2 * x, 1 + 2 * y, 2 * z), 1 + 2 * noise / (1 - efficiency)
    whole = np.block([[state, np.zeros((4, 4))], [np.zeros((4, 4)), pair(v, v, math.sqrt(v * v - 1))]])
    splitter, (c, s) = np.eye(8), np.sqrt([efficiency, 1 - efficiency])
    splitter[2:6, 2:6] = np.kron([[c, s], [-s, c]], np.eye(2))
    whole, rest = splitter @ whole @ splitter.T, [0, 1, 4, 5, 6, 7]
    cross = whole[rest, 2:4]
    return entropy(state) - entropy(whole[np.ix_(rest, rest)] - cross @ cross.T / (whole[2, 2] + 1))


def physics(statement):
    """α, p, β, n⁺, the ends of r, and the corners of each u_k's box."""
    source, (eta, nu) = (
        statement["source"],
        real([statement["detector"][key] for key in ("efficiency", "electronic_noise")]),
    )
    if "channel" in statement:
        points = np.array([complex(*point) for point in itertools.product((-3, -1, 1, 3), repeat=2)])
        p = np.exp(-real(source["shaping"]) * abs(points) ** 2)
        p /= p.sum()
        alpha = points * np.sqrt(real(source["mean_photons"]) / (p @ abs(points) ** 2))
        line = 10 ** (-0.02 * real(statement["channel"]["distance_km"]))
        return (
            alpha,
            p,
            alpha * line**0.5,
            line * real(statement["channel"]["excess_noise"]) / 2,
            (0, 0),
            np.zeros((16, 1)),
        )
    alpha, p, rows = real(source["points"]) @ [1, 1j], real(source["probabilities"]), statement["measured"]
    beta = real([row["centre"] for row in rows]) @ [1, 1j] / eta**0.5
    if pooled := statement.get("pooled"):
        return alpha, p, beta, (real(pooled["n"])[1] - nu) / eta, real(pooled["a"]) / eta, np.zeros((3, 1))
    corners = np.array([[complex(*corner) for corner in itertools.product(*real(row["a"]))] for row in rows]) / eta**0.5
    parts = (beta.conj()[:, None] * corners).real
    ends = p @ parts.min(axis=1), p @ parts.max(axis=1)
    return alpha, p, beta, (p @ real([row["n"][1] for row in rows]) - nu) / eta, ends, corners


def integrand(order, variance, centres, p, y):
    density = np.exp(-(abs(y[..., None] - centres) ** 2)) @ p / np.pi
    return density ** (1 + order) * (np.exp(-(abs(y) ** 2) / variance) / np.pi / variance) ** -order


def plane(step, steps):
    axis = step * np.arange(-steps, steps + 1)
    return np.add.outer(axis, 1j * axis)


def lemma_c4(grid, centres, p):
    """G, and the margins of its checks."""
    t, v, h, steps, b = (float(Fraction(grid[key])) for key in information.KEYS)
    steps, reach = int(steps), max(abs(centres.real).max(), abs(centres.imag).max())
    s = h * np.arange(steps + 3)
    psi = np.exp(t * s * s / v - (1 + t) * (s - reach).clip(0) ** 2)
    ratio, error = psi[-1] / psi[-2], 2 * np.exp((1 + t) * b * b) / (np.exp(2 * np.pi * b / h) - 1)
    side = 2 * psi[:-2].sum() - psi[0]
    outside = v**t / np.pi * ((side + 2 * psi[-2] / (1 - ratio)) ** 2 - side**2)
    margins = {"strip": [3 - 4 * b * reach], "step": [1 - 2 * error], "reach": [steps * h - reach, 1 - 2 * ratio]}
    return h * h * (integrand(t, v, centres, p, plane(h, steps)).sum() + outside) / (1 - error) ** 2, margins


def recompute(statement, witness):
    """I⁻, χ⁺, and what each check is asked."""
    alpha, p, beta, photons, (low, high), corners = physics(statement)
    eta, nu = real([statement["detector"][key] for key in ("efficiency", "electronic_noise")])
    overlaps = np.exp(np.outer(alpha, alpha.conj()) - np.add.outer(abs(alpha) ** 2, abs(alpha) ** 2) / 2)
    tau, mapping, slope = np.sqrt(np.outer(p, p)) * overlaps, unpack(witness["J"]), real(witness["slope"])
    diagonal = unpack(witness["D"]) if "D" in witness else 0 * beta
    lowered = np.diag(np.sqrt(np.arange(1, len(mapping))), 1) @ mapping
    operator = mapping.conj().T @ lowered
    rest, x = operator - np.diag(diagonal + slope * beta.conj()), np.trace(lowered @ tau @ lowered.conj().T).real
    z = np.trace(tau @ operator @ np.diag(beta)).real + p @ (diagonal[:, None] * corners).real.min(axis=1)
    z -= np.sqrt(np.trace(tau @ rest @ rest.conj().T).real * photons)
    power = p @ abs(beta) ** 2
    known = max(
        holevo(x, power + 2 * ends[1] + photons, z + min(slope * np.array(ends)), eta, nu)
        for ends in itertools.pairwise(np.linspace(low, high, 65))
    )

    simulated = "channel" in statement
    scale, distance = eta / (1 + nu + eta * photons * simulated), eta * photons / (1 + nu) * (not simulated)
    bound, asked = lemma_c4(witness["information"], beta * scale**0.5, p)
    t, v = real([witness["information"][key] for key in ("order", "variance")])
    nats = np.log(v) - 1 - distance + (scale * (power + 2 * low) + 1 + distance) / v - (distance + np.log(bound)) / t
    asked |= {
        "contraction": [np.eye(len(mapping)) - mapping @ mapping.conj().T],
        "ceiling": [np.log2(len(p)) - nats / np.log(2)],
    }
    return nats / np.log(2), known, asked


def generic(name, sign):
    """A poor witness and wide intervals, so that every term is large."""
    signed, generator = stored(name), np.random.default_rng(list(name.encode()))
    statement, witness = signed["statement"], signed["witness"]

    def noise(*shape):
        return generator.normal(size=shape) + 1j * generator.normal(size=shape)

    witness.pop("channel", None)
    mapping = unpack(witness["J"])[:5]
    witness |= {"J": pack(0.9 * mapping + 0.01 * noise(*mapping.shape)), "slope": str(0.7 * sign)}
    if "D" in witness:
        witness["D"] = pack(0.2 * noise(mapping.shape[1]))
    witness["information"] = {"order": "0.6", "variance": "1.15", "step": "0.5", "steps": "7", "strip": "0.62"}
    for k, row in enumerate(statement.get("measured", []) * (name == "covariance-own")):
        row |= {"n": ["0.05", f"0.05{k + 2}"], "a": [[f"-0.00{k + 1}", "0.005"], ["0.002", f"0.00{k + 4}"]]}
    return statement, witness


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", NAMES)
def test_a_generic_witness_gives_the_lemmas_terms(name, sign):
    statement, witness = generic(name, sign)
    shared, known, asked = recompute(statement, witness)
    recorder = Recorder()
    outcome = read_statement(statement)[0].prove(recorder, witness)
    assert shared > 0.01 and all(ball.rad() < 1e-25 for ball in outcome.information)
    assert list(map(float, outcome.information)) == pytest.approx([shared, known], abs=1e-11, rel=0)
    assert float(outcome.bound.entropy) == pytest.approx(shared - known, abs=1e-11, rel=0)
    assert float(outcome.leak) == pytest.approx(0.05 * shared, abs=1e-12, rel=0)
    assert outcome.consistent == ("channel" in statement)
    assert recorder.asked.keys() == asked.keys()
    for check, wanted in asked.items():
        assert np.abs(np.array(recorder.asked[check]) - wanted).max() < 1e-11, check


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_claim_is_the_recomputed_rate(name):
    signed = stored(name)
    shared, known, _ = recompute(signed["statement"], signed["witness"])
    assert float(signed["claim"]["key_rate"]) == pytest.approx(0.95 * shared - known, abs=1e-9, rel=0)
    named = {"channel", "consistency"} if "measured" in signed["statement"] else set()
    checks = {"J shape", "D shape", "contraction", "strip", "step", "reach", "ceiling"}
    assert set(prove(signed["statement"], signed["witness"]).checks.passed) == checks | named


@pytest.mark.parametrize("seed", range(12))
def test_a_coarse_grid_bounds_the_integral_from_above(seed):
    generator = np.random.default_rng(seed)
    centres, p = generator.uniform(-1.5, 1.5, (4, 2)) @ [1, 1j], generator.dirichlet(np.ones(4))
    order, variance, step = generator.uniform([0.05, 2.5, 0.5], [2, 4, 1.2]).round(2)
    grid = information.Grid(q(str(order)), q(str(variance)), q(str(step)), math.ceil(3.5 / step), fmpq(1, 2))
    bound = information.integral(Checks(), grid, [acb(complex(c)) for c in centres], [arb(x) for x in p])
    assert float(bound) > 0.01 * integrand(order, variance, centres, p, plane(0.1, 90)).sum()


def test_moments_that_no_state_has_are_cut_to_the_nearest_that_one_has():
    def found(x, y, z):
        return float(gaussian_holevo(arb(x), arb(y), arb(z), fmpq(8, 11)))

    assert found(2, 1, 5) == pytest.approx(holevo(2, 1, math.sqrt(3), 0.8, 0.1), abs=1e-9)
    assert found(1, 2, 5) == pytest.approx(holevo(1, 2, math.sqrt(3), 0.8, 0.1), abs=1e-9)
    assert found(2, 1, -1) == pytest.approx(holevo(2, 1, 0, 0.8, 0.1), abs=1e-9)
    assert found(2, -1, 1) == pytest.approx(0, abs=1e-20)


def test_the_information_is_never_negative():
    grid = information.Grid(fmpq(1), fmpq(1), fmpq(1), 1, fmpq(1))
    assert information.information(grid, arb(2), arb(0), arb(0)).is_zero()


def test_the_sizes_at_the_limits():
    signed = stored("covariance-own")
    statement, witness = signed["statement"], signed["witness"]
    assert prove(statement, witness | {"J": pack(np.zeros((256, 3)))}).rate < 0
    with pytest.raises(NotProved, match="J shape"):
        prove(statement, witness | {"J": pack(np.zeros((257, 3)))})
    for key, shape in (("J", (1, 1025)), ("D", 1025)):
        with pytest.raises(InputError, match="limit of 1024"):
            prove(statement, witness | {key: pack(np.zeros(shape))})
    with pytest.raises(InputError, match="channel has no meaning"):
        prove(
            stored("covariance-qam")["statement"], stored("covariance-qam")["witness"] | {"channel": witness["channel"]}
        )


@pytest.mark.parametrize(
    ("name", "path", "moved"),
    [
        ("covariance-qam", ("channel", "excess_noise"), "0.0101"),
        ("covariance-pooled", ("pooled", "n"), ["0.0502", "0.0507"]),
        ("covariance-pooled", ("pooled", "a"), ["-0.0021", "0.001"]),
        ("covariance-pooled", ("detector", "electronic_noise"), "0.0499"),
        ("covariance-own", ("measured", 2, "n"), ["0.0502", "0.0513"]),
        ("covariance-own", ("measured", 0, "a", 0), ["-0.0002", "0.0002"]),
    ],
)
def test_a_sensitivity_is_about_what_the_move_costs(name, path, moved):
    signed = stored(name)
    signed["witness"].pop("channel", None)
    before, table = prove(signed["statement"], signed["witness"]), signed["statement"]
    (lean,) = (lean for lean in before.outcome.leans if lean.path == path)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = moved
    cost = float(before.rate - prove(signed["statement"], signed["witness"]).rate)
    assert 0.2 * cost < float(lean.cost(fmpq(1, 10**4))) < 2 * cost
