"""The plan finder: the keys that its plans expect, and what it chooses."""

import itertools

import numpy as np
import pytest

import certify
import proofs
from certify.rates import planning
from certify.solver.barrier import numerics, silent
from certify.specs import load_spec, read_spec, template
from tools.reference.attacks import beam_splitter_rate
from tools.reference.qubits import binary_entropy
from tools.reference.specs import psk

BB84 = template("finite-bb84")
# Rounds, error rate, test fraction, β and the expected key, from a separate double-precision solver.
QUBITS = [
    (1e4, 0.015, 0.2424, 3.464e-2, 0.268994),
    (1e6, 0.015, 0.06669, 7.844e-4, 0.590051),
    (1e8, 0.015, 0.01922, 2.392e-5, 0.708587),
    (1e5, 0.05, 0.1776, 7.798e-3, 0.187383),
]
RINGS = {"announce_rings": [0.7, 1.4, 2.1]}


def qubits(rounds, errors=0.015, **finite):
    same, other, coherence = (1 - errors) / 2, errors / 2, 0.5 - errors
    state = [[same, 0, 0, coherence], [0, other, 0, 0], [0, 0, other, 0], [coherence, 0, 0, same]]
    settings = {f"finite.{key}": value for key, value in finite.items()}
    return read_spec(BB84, {"finite.rounds": rounds, "channel.state": state, **settings})


def small(rounds=1e8, cutoff=4, finite=None, **link):
    """A link with few test cells, which solves quickly."""
    cells = {"test_rings": [0.8, 1.6, 2.4], "test_sectors": 4}
    return psk(cutoff, "tail", finite={"rounds": rounds, **cells, **(finite or {})}, **link)


def expected(spec):
    return float(certify.rate(spec).key_rate)


def chosen(spec):
    """The statement and the notes, before any solving."""
    return planning.choose_statement(load_spec(spec))


@pytest.mark.parametrize(("rounds", "errors", "fraction", "renyi", "reference"), QUBITS)
def test_qubit_bb84_meets_the_reference_with_or_without_its_choices(rounds, errors, fraction, renyi, reference):
    assert expected(qubits(rounds, errors, test_fraction=fraction, renyi=renyi)) == pytest.approx(reference, abs=3e-6)
    plan = certify.rate(qubits(rounds, errors))
    assert float(plan.key_rate) == pytest.approx(reference, abs=1e-5)
    assert float(plan.statement["finite"]["renyi"]) == pytest.approx(renyi, rel=0.02)
    assert float(plan.statement["finite"]["test_fraction"]) == pytest.approx(fraction, rel=0.02)


def test_what_is_given_is_kept_and_the_rest_is_chosen():
    finite = certify.rate(qubits(1e6, test_fraction="1/7")).statement["finite"]
    assert finite["test_fraction"] == "1/7"
    neighbours = (expected(qubits(1e6, test_fraction="1/7", renyi=float(finite["renyi"]) * k)) for k in (0.9, 1.1))
    assert max(neighbours) < expected(qubits(1e6, test_fraction="1/7", renyi=finite["renyi"]))


def test_the_choices_settle_without_noise():
    best = expected(qubits(1e6, 0))
    for renyi, fraction in itertools.product((5e-4, 9e-4), (0.048, 0.062)):
        assert expected(qubits(1e6, 0, renyi=renyi, test_fraction=fraction)) < best


def test_long_qubit_blocks_near_the_asymptotic_rate():
    limit = 1 - 2.1 * binary_entropy(0.015)
    shortfalls = [limit - expected(qubits(rounds)) for rounds in (1e6, 1e9, 1e12)]
    assert 0 < shortfalls[2] < shortfalls[1] / 4 < shortfalls[0] / 16
    assert shortfalls[2] < 0.006


def test_a_tally_that_tells_nothing_is_charged_nothing():
    verdict = certify.rate(qubits(1e6, tally=True)).verify()
    assert verdict.private_classes == 0
    assert float(verdict.key_rate) == pytest.approx(0.590051, abs=3e-6)


@pytest.mark.parametrize("spec", [qubits(1e6, 0.2), qubits(1), qubits(1e6, test_fraction=0), small(excess_noise=0.3)])
def test_a_plan_without_key_still_verifies(spec):
    assert proofs.verify(dict(certify.rate(spec))).key_rate < 0


def test_a_protocol_whose_key_rounds_never_happen_is_refused():
    spec = qubits(1e6, test_fraction=0)
    spec["announcement"][0]["choices"] = ["test", "test"]
    with pytest.raises(proofs.InputError, match="no outcome with a key can occur"):
        certify.rate(spec)


def test_a_level_that_alice_never_sends_changes_nothing():
    """Her state is singular, and the outcome that detects the third level is impossible."""
    spec, inside = qubits(1e6), np.eye(6, 4)

    def widened(matrix):
        return inside @ np.array(matrix, float) @ inside.T

    for outcome in (outcome for table in spec["announcement"] for outcome in table["outcome"]):
        outcome["matrix"] = widened(outcome["matrix"])
    spec["announcement"].append({"outcome": [{"matrix": np.eye(6) - inside @ inside.T}]})
    spec |= {"alice": {"state": np.diag([0.5, 0.5, 0])}, "channel": {"state": widened(spec["channel"]["state"])}}
    assert expected(spec) == pytest.approx(0.590051, abs=1e-5)


def test_qpsk_with_test_rounds_meets_the_reference():
    """A separate solver gave the lower number on the whole space, and the higher with the tail forbidden."""
    settings = {"channel.distance_km": 10, "source.amplitude": 0.85, "finite.rounds": 1e7, "proof.cutoff": 9}
    plan = certify.rate(template("finite-dmcv"), settings=settings)
    assert 0.995 * 0.0840848 < plan.key_rate < 1.002 * 0.0840883
    assert plan.verify().status == "proved"
    assert plan.solver_gap < 1e-5


def test_the_expected_key_nears_the_beam_splitter_attack_and_stays_below():
    attack = beam_splitter_rate(20, 0.8, 0.5)
    link = {"amplitude": 0.8, "excess_noise": 0, "key_map": {"postselect_amplitude": 0.5}}
    short, long = (expected(small(rounds, **link)) for rounds in (1e8, 1e14))
    assert 0 < short < 0.9 * attack < long < attack


def test_a_tally_with_a_tail_that_matters_gives_key_without_test_rounds():
    """At this cutoff the guard catches little of the tail, so the scores' coupling to it is strong."""
    key_map = RINGS | {"announce_slices": 2, "postselect_radius": 3.2}
    spec = psk(9, "tail", states=2, amplitude=0.5, distance_km=1, excess_noise=0.002, key_map=key_map)
    plan = certify.rate(spec | {"finite": {"rounds": 1e8, "tally": True, "test_fraction": 0}})
    assert plan.key_rate > 0
    assert plan.solver_gap < 1e-5
    assert plan.verify().private_classes <= 9  # of 34 cells: the rotation and the reflection pool them


SKEW = {"constellation": "custom", "points": [[0, 0], [0.9, 0.1], [-0.3, 0.7]], "probabilities": [0.2, 0.5, 0.3]}
CENTRED = {"constellation": "custom", "points": [[0, 0], [1, 0], [-1, 0]], "probabilities": [0.2, 0.4, 0.4]}
BANDS = {"x_bands": [["-inf", -0.2], [0.2, "inf"]]}


@pytest.mark.parametrize(
    "link",
    [
        {"states": 2, "distance_km": 1, "reconciliation": {"direction": "direct"}, "key_map": BANDS},
        {"source": SKEW, "key_map": {"sectors": 3}, "detector": {"efficiency": 0.7, "electronic_noise": 0.1}},
        {"source": CENTRED, "key_map": {"sectors": 2, "postselect_phase": 0.1}, "finite": {"test_sectors": 3}},
        {"states": 3, "key_map": {"announce_slices": 2, "rotation_degrees": 10}, "finite": {"tally": True}},
    ],
)
def test_the_verifier_confirms_the_estimate(link):
    """The two build their operators, floors and frequencies separately."""
    with numerics():
        draft = planning.draft_plan(load_spec(small(1e7, 3, **link)), silent, accuracy=1e-3)
        _, _, proof, gap = planning.first_accepted(draft)
    assert float(proof.rate) == pytest.approx(draft.rate(), abs=1e-8)
    assert gap < 1e-4


def test_a_pilot_is_planned_for_more_noise_than_it_showed(tmp_path):
    link = psk(4, "tail", amplitude=0.8, distance_km=5, excess_noise=0.02)
    certify.simulate(link, tmp_path / "pilot.npy", samples=400_000, seed=1)
    pilot = certify.estimate(tmp_path / "pilot.npy", link).statement
    plan = certify.rate(pilot | {"finite": small(1e9)["finite"]}, settings={"key_map.postselect_amplitude": 0.1})
    low, high = map(float, pilot["pooled"]["n"])
    assert low + 0.6 * (high - low) < float(plan["signed"]["witness"]["channel"]["thermal_photons"]) < high
    assert plan.verify().status == "proved"
    soft = certify.estimate(tmp_path / "pilot.npy", link | {"key_map": RINGS}).statement
    soft = {key: value for key, value in soft.items() if key != "proof"} | {"finite": {"rounds": 1e9, "tally": True}}
    assert chosen(soft)[0]["measured"] == soft["measured"]  # or a sweep would not know its own point
    assert 0.1 < plan.key_rate < beam_splitter_rate(5, 0.8, 0.1)


def tally(key_map, **finite):
    link = psk(amplitude=0.85, distance_km=10, key_map=key_map, finite={"rounds": 1e6, "tally": True, **finite})
    return {key: value for key, value in link.items() if key != "proof"}


def test_a_tally_gets_a_guard_and_a_cutoff_that_reaches_it():
    statement, notes = chosen(tally(RINGS))
    assert (statement["finite"]["test_fraction"], statement["key_map"]["postselect_radius"]) == ("0", "4.0")
    assert "postselect_radius = 4.0" in notes[0]
    lossy, _ = chosen(tally(RINGS) | {"detector": {"efficiency": 0.6}})
    assert int(lossy["proof"]["cutoff"]) > int(statement["proof"]["cutoff"]) >= 20


@pytest.mark.parametrize(("key_map", "advice"), [({}, "announce_rings"), (RINGS | {"postselect_radius": 12}, "lower")])
def test_a_tally_that_cannot_stand_alone_gets_test_rounds_and_advice(key_map, advice):
    statement, notes = chosen(tally(key_map))
    assert "test_fraction" not in statement["finite"]
    assert "test_rings" in statement["finite"]
    assert advice in notes[0]


def test_bands_cannot_have_a_guard():
    with pytest.raises(proofs.InputError, match="needs an outer radius"):
        certify.rate(tally(BANDS, test_fraction=0))


@pytest.mark.parametrize("option", [{"two_sided": True}, {"solver": "frank-wolfe"}])
def test_options_for_asymptotic_rates_are_refused(option):
    with pytest.raises(proofs.InputError, match="is for asymptotic rates"):
        certify.rate(BB84, **option)


def test_a_template_gives_a_signed_plan(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(cli("init", "finite-bb84").stdout, encoding="utf-8")
    made = cli("rate", "spec.toml", "-o", "plan.json")
    assert "a plan for blocks of 1,000,000 pulses" in made.stdout
    assert "stopped short" not in made.stderr
    assert proofs.verify(tmp_path / "plan.json").signers
