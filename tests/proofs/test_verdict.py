"""A verdict rounds each number in its safe direction, and says what the claim rests on."""

import base64
import hashlib
import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest
from flint import arb, ctx

import proofs
from proofs import verifier
from proofs.core.checks import Checks
from proofs.core.problem import Bound
from proofs.origin.signatures import BEGIN, END, HEADER, NAMESPACE, pack
from proofs.protocols import common
from proofs.protocols.common import Outcome
from proofs.verdict import NO_STATE, round_down, round_up, security, show_down, show_up
from tests.proofs.support import LINKS, between, q
from tools.suite.stored import CASES, SUITE, stored, stored_bytes


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [
        ("1/3", "0.333333333333", "0.333333333334"),
        ("2/3", "0.666666666666", "0.666666666667"),
        ("-1/3", "-0.333333333334", "-0.333333333333"),
        ("1/2", "0.500000000000", "0.500000000000"),
        ("0", "0", "0"),
        ("0.9999999999999", "0.999999999999", "1.00000000000"),
        ("1e-60", "0", "1.00000000000E-45"),
        ("-1e-60", "-1.00000000000E-45", "0"),
        ("1234567890123456", "1.23456789012E+15", "1.23456789013E+15"),
    ],
)
def test_rounding(value, down, up):
    assert (str(round_down(arb(q(value)))), str(round_up(arb(q(value))))) == (down, up)


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [
        ("0.666666666666", "0.6666", "0.6667"),
        ("-0.333333333333", "-0.3334", "-0.3333"),
        ("0.500000000000", "0.5000", "0.5000"),
        ("0.999990000000", "0.9999", "1.000"),
        ("0.000123450000000", "0.0001234", "0.0001235"),
        ("0.0000123450000000", "1.234e-5", "1.235e-5"),
        ("123456.789", "123400", "123500"),
        ("0", "0", "0"),
    ],
)
def test_text_shows_four_digits_on_the_safe_side(value, down, up):
    assert (show_down(Decimal(value)), show_up(Decimal(value))) == (down, up)


@pytest.mark.parametrize(("value", "shown"), [("2e-10", "2e-10"), ("1.00001e-10", "1.001e-10"), ("0.09999999", "0.1")])
def test_epsilon_is_shown_rounded_up(value, shown):
    assert security(Decimal(value)) == f"ε ≤ {shown}"


def test_rounding_starts_from_the_balls_ends():
    ball = between(0.25, 0.75)
    assert Decimal("0.2499999") < round_down(ball) <= Decimal("0.25")
    assert Decimal("0.75") <= round_up(ball) < Decimal("0.7500001")


def concluded(claim, rate, **changes):
    third = arb(q("1/3"))
    outcome = replace(Outcome(Bound(2 * third, third / 10, third / 100), third, "weight", True, ["A."]), **changes)
    signed = {"claim": {"key_rate": claim, "unit": "bits per pulse"}}
    proof = verifier.Proof({"title": "a\x1b[2J"}, outcome, rate, Checks())
    return verifier.conclude({"signed": signed, "signatures": []}, proof, None)


def test_each_number_of_a_verdict_is_rounded_its_safe_way():
    verdict = concluded("1/6", arb(1))
    numbers = {
        "key_rate": "0.166666666666",
        "entropy": "0.666666666666",
        "leak": "0.333333333334",
        "weight": "0.0333333333334",
        "correction": "0.00333333333334",
    }
    assert numbers.items() <= verdict.as_json().items() and verdict.as_json()["proved"] is True
    assert verdict.headline() == "PROVED: key rate ≥ 0.1666 bits per pulse"
    rows = dict(verdict.details())
    assert rows["entropy"].startswith("H(Z|E) ≥ 0.6666 ") and rows["leak"] == "≤ 0.3334 bits per pulse"
    assert rows["correction"].startswith("Δ ≤ 0.003334 ") and "W ≤ 0.03334 " in rows["correction"]
    assert (rows["title"], rows["assumes"]) == ("a\\x1b[2J", "A.")
    assert rows["consistency"] == "proved: a state fits the constraints"
    assert dict(concluded("0", arb(1), conditions=["A doubt."]).details())["consistency"].startswith("a state fits")
    assert concluded("-1/6", arb(1)).key_rate == Decimal("-0.166666666667")


@pytest.mark.parametrize(
    ("claim", "headline", "entropy", "leak"),
    [
        ("1/600", "0.001666", "0.666666", "0.333334"),
        ("-1/600000", "-1.667e-6", "0.666666666", "0.333333334"),
        ("-100", "-100.0", "0.6666", "0.3334"),
    ],
)
def test_the_terms_of_a_rate_reach_its_last_place(claim, headline, entropy, leak):
    verdict = concluded(claim, arb(1))
    rows = dict(verdict.details())
    assert f"≥ {headline} " in verdict.headline()
    assert f"≥ {entropy} " in rows["entropy"] and f"≤ {leak} " in rows["leak"]


def test_what_the_claim_depends_on_comes_first_and_the_rate_stands_once():
    verdict = concluded("1/7", arb(1), conditions=["If."], warnings=["Mind."], assumptions=["A.", "B."])
    assert verdict.details()[:4] == [("condition", "If."), ("warning", "Mind."), ("assumes", "A."), ("", "B.")]
    labels = [label for label, _ in verdict.details()[4:]]
    assert labels == ["rests on", "entropy", "correction", "leak", "consistency", "title", "signature"]
    assert "0.1428" in verdict.headline() and "0.1428" not in str(verdict.details())
    assert "title" not in dict(replace(verdict, statement={}).details())


def test_a_verdict_says_when_it_is_conditional_or_gives_no_key():
    verdict = concluded("0", arb(1), consistent=False, bound=Bound(arb(1)), reduction="tail")
    assert verdict.headline() == "CONDITIONAL: key rate ≥ 0 bits per pulse; this certifies no key"
    assert (verdict.status, verdict.conditions) == ("conditional", (NO_STATE,))
    rows = dict(verdict.details())
    assert rows["consistency"].startswith("not proved") and "not peer-reviewed" in rows["rests on"]
    assert rows["signature"] == "unsigned"
    assert not {"weight", "correction"} & set(verdict.as_json()) and "correction" not in rows


def test_a_verdict_warns_of_a_leak_of_zero():
    for leak in (0, 1):
        assert ("not paid for" in dict(concluded("0", arb(1), leak=arb(leak)).details())["leak"]) == (leak == 0)


def test_the_claim_must_be_below_the_whole_ball():
    assert concluded("0.249", between(0.25, 0.75)).key_rate == Decimal("0.249")
    for rate in (between(0.25, 0.75), arb.nan(), arb.pos_inf()):
        with pytest.raises(proofs.NotProved, match="claim is undecided"):
            concluded("0.251", rate)


def test_the_claim_is_tight_to_thirty_places():
    signed = stored("matrices-qubits")
    proof = verifier.prove(signed["statement"], signed["witness"])
    assert (proof.rate - proof.outcome.bound.entropy + q("0.2864")).abs_upper() < 1e-35
    middle = Fraction(str(proof.rate.mid().fmpq()))
    signed["claim"]["key_rate"] = f"{int(middle * 10**30)}e-30"
    assert proofs.verify({"signed": signed, "signatures": []}).signature == "unsigned"
    signed["claim"]["key_rate"] = f"{int(middle * 10**30) + 1}e-30"
    with pytest.raises(proofs.NotProved, match="claim is false; it requires: the claimed rate is at most"):
        proofs.verify({"signed": signed, "signatures": []})


def test_a_malformed_claim_is_refused_before_the_proof():
    signed = stored("matrices-qubits") | {"claim": {"key_rate": "0", "unit": "nats"}, "witness": {}}
    with pytest.raises(proofs.InputError, match="nats"):
        proofs.verify({"signed": signed, "signatures": []})


def test_the_callers_precision_is_neither_used_nor_changed():
    with ctx.workprec(10):
        verdict = proofs.verify(stored_bytes("accept/matrices-qubits.json"))
        assert ctx.prec == 10
    assert verdict == proofs.verify(stored_bytes("accept/matrices-qubits.json"))


def test_the_digest_and_the_signer():
    data = stored_bytes("accept/dmcv-measured-weight.json")
    signed = json.loads(data)["signed"]
    verdict = proofs.verify(data, SUITE / "allowed_signers")
    message = json.dumps(signed, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    assert (verdict.digest, verdict.statement) == (hashlib.sha256(message).hexdigest(), signed["statement"])
    assert verdict.signature == "trusted" and "(conformance@example.invalid)" in dict(verdict.details())["signer"]
    assert "origin, not truth" in dict(verdict.details())["signature"]
    assert "not checked against a list" in dict(proofs.verify(data).details())["signer"]
    with pytest.raises(proofs.SignatureError):
        proofs.verify(data, b"")


def test_a_signature_of_another_type_is_a_warning_and_spoils_nothing():
    whole = json.loads(stored_bytes("accept/dmcv-measured-weight.json"))
    blob = HEADER + pack(pack(b"ssh-rsa"), NAMESPACE.encode(), b"", b"sha512", b"")
    whole["signatures"].append({"sshsig": [BEGIN, base64.b64encode(blob).decode(), END]})
    verdict = proofs.verify(whole, SUITE / "allowed_signers")
    assert verdict.signature == "trusted" and 'unsupported type "ssh-rsa"' in verdict.warnings[-1]


ASSUMPTIONS = {
    "dmcv-bpsk-tail": ["coherent states", "is ideal", common.SIMULATED, "on the simulated outcomes"],
    "dmcv-measured-tail": ["coherent states", "Eve does not control", common.MEASURED, "on the stated outcome counts"],
    "dmcv-conditional-weight": ["coherent states", "is ideal", common.MEASURED, common.STATED_LEAK],
    "matrices-alice": ["matrices", common.MEASURED, "(W = 0)", common.STATED_LEAK],
    "matrices-overlaps": [
        "matrices",
        common.MEASURED,
        "stated W",
        "effects are",
        "each observable",
        common.STATED_LEAK,
    ],
    "matrices-dominated": [
        *["matrices", common.MEASURED, "stated W", "effects are", "each observable"],
        *["Δ = 0", "Bob's system alone", common.STATED_LEAK],
    ],
    "bb84-cross-click": ["decoys", "dark counts", common.SIMULATED, "stated inefficiency"],
    "bb84-stated-leak": ["decoys", "dark counts", common.MEASURED, common.STATED_LEAK],
}


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_a_verdict_names_its_assumptions_its_reduction_and_its_consistency(name):
    assert name in LINKS
    verdict, signed = proofs.verify(stored_bytes(f"accept/{name}.json")), stored(name)
    for sentence, words in zip(verdict.assumptions, [common.ASYMPTOTIC, *ASSUMPTIONS[name]], strict=True):
        assert words in sentence
    assert verdict.reduction == signed["statement"].get("proof", {"reduction": "weight"})["reduction"]
    assert verdict.consistent is ("channel" in signed["statement"] or "channel" in signed["witness"])
    (case,) = (case for case in CASES if case["file"] == f"accept/{name}.json")
    assert verdict.key_rate == Decimal(case["key_rate"]) == Decimal(signed["claim"]["key_rate"])


@pytest.mark.parametrize("detector", [{"efficiency": "0.999"}, {"electronic_noise": "0.001"}])
def test_either_imperfection_makes_the_detector_trusted(monkeypatch, detector):
    monkeypatch.setattr(Checks, "holds", lambda *arguments: None)
    signed = stored("dmcv-noiseless-weight")
    signed["statement"]["detector"] |= detector
    assert "Eve does not control" in verifier.prove(signed["statement"], signed["witness"]).outcome.assumptions[2]
