"""The second checker on plans and blocks: it agrees with the first, and each of its checks stops a forgery."""

import json
from fractions import Fraction
from functools import cache
from math import ceil, floor
from types import SimpleNamespace

import pytest
from mpmath import iv

import certify
from recheck import Ledger, NotProved, Unusable, recheck, run
from recheck.frames import detected
from recheck.regions import BEYOND, Sectors
from recheck.rounds import tail_floor
from recheck.scalars import SCALAR_BITS, enclose, lower, precision
from tests.recheck.altering import altered, array, doubles, plus, times
from tools.reference.specs import psk

ROUNDS = 10**8
TESTS = {"rounds": ROUNDS, "renyi": 1e-4, "test_fraction": 0.1, "test_rings": [0.8, 1.6, 2.4], "test_sectors": 3}
RINGS = {"sectors": 2, "announce_rings": [1], "postselect_amplitude": 0.2, "postselect_radius": 3}
LINE = {"states": 2, "amplitude": 0.5, "distance_km": 1, "excess_noise": 0.002}
UNEVEN = {"constellation": "custom", "points": [[0.5, 0.2], [-0.3, 0.4], [0, 0]], "probabilities": [0.5, 0.3, 0.2]}
PILOT = {"measured": [{"centre": [x, 0]} for x in (0.49, -0.49)], "pooled": {"n": [0.001, 0.002], "pairs": [0, 0.001]}}
SPECS = {
    "tests": psk(3, "tail", **LINE, finite=TESTS),
    "tally": psk(
        3, "tail", **LINE, key_map=RINGS, finite={"rounds": ROUNDS, "renyi": 1e-4, "test_fraction": 0, "tally": True}
    ),
    "uneven": psk(
        1,
        "tail",
        source=UNEVEN,
        detector={"efficiency": 0.9, "electronic_noise": 0.02},
        key_map={**RINGS, "postselect_phase": 0.1, "rotation_degrees": 20},
        reconciliation={"direction": "direct"},
        finite={**TESTS, "tally": True},
    ),
    "pilot": {key: table for key, table in psk(3, "tail", **LINE, finite=TESTS, **PILOT).items() if key != "channel"},
}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")

    @cache
    def path(name):
        certify.rate(SPECS[name]).save(folder / f"{name}.json")
        return folder / f"{name}.json"

    return path


@pytest.fixture(scope="module")
def judge(plan):
    @cache
    def proved(name):
        ledger = Ledger()
        return ledger.judges[recheck(plan(name).read_bytes(), ledger)["digest"]]

    return proved


def honest_counts(judge):
    plan, counts = judge.plan, [0] * len(judge.plan.classes.scores)
    for c, q in zip(plan.classes.of_cell, plan.cells.frequencies(plan.outcomes), strict=True):
        counts[c] += floor(ROUNDS * max(lower(q), 0))
    counts[counts.index(max(counts))] += ROUNDS - sum(counts)
    return counts


def sampled_classes(judge):
    cells = judge.plan.cells
    return sorted({c for o, c in enumerate(judge.plan.classes.of_cell) if o % cells.each >= cells.keyed})


def score(judge, counts):
    return sum(n * f for n, f in zip(counts, judge.plan.classes.scores, strict=True))


def block(judge, counts=None, leak=None, more=0, epsilon="2e-10", **statement):
    """A block that claims its whole length, and `more`."""
    plan, counts = judge.plan, counts or honest_counts(judge)
    leak = ceil(ROUNDS * Fraction(plan.verdict["leak"])) if leak is None else leak
    with precision(SCALAR_BITS):
        bits = max(0, floor(lower(enclose(score(judge, counts) - leak - plan.fixed_bits) - plan.charge))) + more
    signed = {
        "format": "qkd-certificate/2",
        "statement": {"plan": plan.digest, "counts": list(map(str, counts)), "leak": str(leak), **statement},
        "claim": {"key_bits": str(bits), "epsilon": epsilon},
        "witness": {},
    }
    return json.dumps({"signed": signed, "signatures": []}).encode()


def counted(judge, *blocks):
    ledger = Ledger()
    ledger.judges[judge.plan.digest] = judge
    return [recheck(data, ledger) for data in blocks]


def test_agrees_with_the_first_checker_on_plans(plan, judge, cli):
    lines = cli(*map(plan, SPECS), "--json", module="proofs").stdout.splitlines()
    for name, first in zip(SPECS, map(json.loads, lines), strict=True):
        second = judge(name).plan
        assert (second.digest, second.verdict["status"]) == (first["digest"], first["status"])
        assert (second.fixed_bits, second.classes.private) == (first["fixed_bits"], first["private_classes"])
        assert float(second.verdict["leak"]) == pytest.approx(float(first["leak"]), rel=2e-11)
        expected = Fraction(second.verdict["entropy"]) - Fraction(second.verdict["leak"])
        assert float(expected) == pytest.approx(float(first["key_rate"]), abs=3e-11)


@pytest.mark.parametrize("name", ["pilot", "uneven"])
def test_agrees_with_the_first_checker_at_the_edges_of_a_block(plan, judge, cli, tmp_path, name):
    own = judge(name)
    with precision(SCALAR_BITS):
        best, least = own.thresholds
    counts, scores = honest_counts(own), own.plan.classes.scores
    common = [c for c in sampled_classes(own) if counts[c] > ROUNDS / 1000]
    source, top = min(common, key=scores.__getitem__), max(common, key=scores.__getitem__)

    def moved(rounds):
        return [n + rounds * ((c == top) - (c == source)) for c, n in enumerate(counts)]

    luck = floor((best - score(own, counts)) / (scores[top] - scores[source]))
    keyed = name == "pilot"  # the other's blocks have key only with far too small a leak
    cases = [
        (block(own, moved(1), ceil(least)), "proved"),
        (block(own, moved(2), ceil(least) - 1), "conditional" if keyed else "proved"),
        (block(own, moved(luck)), "proved"),
        (block(own, moved(luck + 1)), "conditional" if keyed else "proved"),
        (block(own, moved(3), 0), "conditional"),
        (block(own, moved(4), 0, more=1), "length"),
        (block(own, moved(5), 0, more=-256, sha256="a" * 64), "conditional"),
        (block(own, moved(6), 0, more=-255, sha256="b" * 64), "length"),
        (block(own, moved(7), epsilon="1.9e-10"), "block epsilon"),
    ]
    files = [f"{k}.json" for k in range(len(cases))]
    for file, (data, _) in zip(files, cases, strict=True):
        (tmp_path / file).write_bytes(data)
    totals = []
    for module in ("proofs", "recheck"):
        result = cli(*files, plan(name), "--json", module=module)
        *lines, total = map(json.loads, result.stdout.splitlines())
        found = {line["file"]: line.get("status") or line["check"] for line in lines}
        assert ([found[file] for file in files], result.returncode) == ([verdict for _, verdict in cases], 1), module
        totals.append(
            [total["status"], total["key_bits"], Fraction(total["epsilon"]), total["blocks"], total["refused"]]
        )
    assert totals[0] == totals[1]


def shifted(amount, entries=slice(None)):
    def shift(old):
        values = doubles(old)
        values[entries] = [x + amount for x in values[entries]]
        return array(values, *old["shape"])

    return shift


def swapped(i, j):
    def swap(old):
        values = doubles(old)
        values[i], values[j] = values[j], values[i]
        return array(values, *old["shape"])

    return swap


FORGERIES = [
    ("tests", "counts", {"witness.minorants": lambda old: old * 2}),
    ("tests", "classes", {"witness.classes": shifted(0.5, slice(1))}),
    ("tests", "classes", {"witness.classes": lambda old: array(doubles(old)[1:], old["shape"][0] - 1)}),
    ("tests", "classes", {"witness.scores": lambda old: array([*doubles(old), 9], old["shape"][0] + 1)}),
    ("tally", "public classes", {f"statement.finite.{key}": value for key, value in (
        ("tally", False), ("test_fraction", "0.1"), ("test_rings", ["1"]), ("test_sectors", "1"))} | {
        "witness.kappa_test": "1",
        "witness.classes": array(list(range(16)), 16),
        "witness.scores": array([0] * 16, 16),
    }),
    ("tests", "s", {"witness.s": "1"}),
    ("tests", "s", {"witness.s": "0"}),
    ("tests", "nu", {"witness.minorants.0.nu": "0"}),
    ("tests", "tail constants", {"witness.kappa_test": "-1"}),
    ("tests", "tail constants", {"witness.minorants.0.kappa": "0"}),
    ("tests", "E1", {"witness.minorants.0.d.0": times(1 - 1e-6)}),
    ("uneven", "E1", {"witness.minorants.0.d.1": times(1 - 1e-6)}),
    ("tests", "symmetry", {"witness.symmetry": "4"}),
    ("tests", "Y symmetry", {"witness.Y": shifted(-1e-6, slice(1))}),
    ("tests", "class symmetry", {"witness.classes": swapped(-1, -4)}),
    ("tally", "class symmetry", {"witness.classes": swapped(0, 1)}),
    ("tests", "T1", {"witness.scores": shifted(-1e-3)}),
    ("tests", "T3", {"witness.kappa_test": "1e9"}),
    ("tests", "T4", {"witness.scores": shifted(1e-3, slice(-1, None))}),
    ("tests", "T4", {"witness.Y": shifted(1e-6, slice(None, None, 3))}),
    ("tally", "T4", {"witness.Y": shifted(1e-6, slice(None, None, 3))}),
    ("tests", "T4", {"witness.minorants.0.epsilon": "1e-6"}),
    ("tests", "mu", {"claim.log2_mu": plus("-1e-13")}),
    ("tests", "claim", {"claim.key_rate": plus("1e-10")}),
    ("tests", "claim", {"statement.finite.correctness": "5e-11"}),
    ("tests", "claim", {"statement.finite.secrecy": "0.99e-10"}),
    ("pilot", "consistency", {"witness.channel.thermal_photons": "0.01"}),
    ("pilot", "consistency", {"statement.measured.1.n": ["0.5", "1"], "statement.measured.1.n2": ["0", "9"]}),
]  # fmt: skip


@pytest.mark.parametrize(("name", "check", "changes"), FORGERIES)
def test_each_check_stops_a_forged_plan(plan, name, check, changes):
    with pytest.raises(NotProved) as refusal:
        recheck(altered(plan(name), changes))
    assert (refusal.value.check, refusal.value.undecided) == (check, False)


@pytest.mark.parametrize(("amount", "check"), [(1e17, "precision"), (-1e17, "T1")])
def test_extreme_scores_cost_no_time(plan, amount, check):
    with pytest.raises(NotProved, match=f"check {check} "):
        recheck(altered(plan("tests"), {"witness.scores": shifted(amount)}))


@pytest.mark.parametrize(
    ("name", "changes", "complaint"),
    [
        ("tests", {"format": "qkd-certificate/1"}, "first format"),
        ("tests", {"claim.unit": "bits per pulse"}, "expected bits"),
        ("tests", {"statement.proof.reduction": "weight"}, "be tail"),
        ("tests", {"statement.proof.quadratures": True}, "quadratures only"),
        ("tests", {"statement.finite.renyi": "0.5"}, "below 1/2"),
        ("tests", {"statement.finite.test_fraction": "0"}, "test rounds or the tally"),
        ("tests", {"statement.finite.test_rings": None}, "key test_rings"),
        ("tests", {"witness.minorants.0.s0": "1"}, "not have the key 's0'"),
        ("tally", {"witness.kappa_test": "1"}, "not have the key 'kappa_test'"),
        (
            "pilot",
            {
                "statement.pooled": {"n": ["0", "9"], "pairs": ["0", "9"]},
                "witness.channel.phase": "3.2",
                "witness.channel.transmittance": "1",
                "statement.source.amplitude": "1",
            },
            "within 1",
        ),
    ],
)
def test_reading_a_plan_is_strict(plan, name, changes, complaint):
    with pytest.raises(Unusable, match=complaint):
        recheck(altered(plan(name), changes))


@pytest.mark.parametrize(
    ("name", "changes", "doubt"),
    [
        ("pilot", {"witness.channel": None, "claim.key_rate": "-9"}, "not proved to be physical"),
        ("tests", {"statement.reconciliation": {"direction": "reverse", "leak": "0.5"}}, "Shannon limit"),
    ],
)
def test_a_doubtful_plan_is_conditional(plan, name, changes, doubt):
    (condition,) = recheck(altered(plan(name), changes))["conditions"]
    assert doubt in condition


def test_a_block_holds_no_more_than_its_raw_key(judge):
    own = judge("tests")
    classes = own.plan.classes
    best = max(set(classes.of_cell) - classes.with_key, key=classes.scores.__getitem__)
    with pytest.raises(NotProved, match="check raw key"):
        counted(own, block(own, [ROUNDS * (c == best) for c in range(len(classes.scores))], 0))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_block_must_have_the_planned_share_of_test_rounds(judge, sign):
    own = judge("tests")
    counts, tests = honest_counts(own), sampled_classes(own)
    key, test = min(own.plan.classes.with_key), max(tests, key=counts.__getitem__)
    for miss, expected in ((25_318, True), (25_319, False)):  # 8·√1e7 + 20 = 25,318.2
        moved = ROUNDS // 10 + sign * miss - sum(counts[c] for c in tests)
        changed = [n + moved * ((c == test) - (c == key)) for c, n in enumerate(counts)]
        (verdict,) = counted(own, block(own, changed))
        assert any("test rounds" in condition for condition in verdict["conditions"]) is not expected


def test_a_block_must_fit_its_plan_and_counts_once(judge):
    own = judge("tests")
    counts = honest_counts(own)
    other = [counts[0] + 1, counts[1] - 1, *counts[2:]]
    for blocks, complaint in [
        ([block(own, [counts[0] + 1, *counts[1:]])], "must sum"),
        ([block(own).replace(b'"counts": [', b'"counts": ["0", ')], "a count for each"),
        ([block(own, plan="0" * 64)], "must be given too"),
        ([block(own), block(own, label="a")], "same counts"),
        ([block(own, label="a"), block(own)], "same counts"),
        ([block(own, label="a"), block(own, other, label="a")], "same plan and label"),
        ([block(own, x, more=-256, sha256="a" * 64) for x in (counts, other)], "same samples"),
    ]:
        with pytest.raises(Unusable, match=complaint):
            counted(own, *blocks)
    twins = counted(own, block(own, label="a"), block(own, label="b"))
    assert [verdict["status"] for verdict in twins] == ["proved", "conditional"]


def test_the_total_in_words(plan, judge, tmp_path, capsys):
    data = block(judge("tests"))
    (tmp_path / "key.json").write_bytes(data)
    bits, key = int(json.loads(data)["signed"]["claim"]["key_bits"]), str(tmp_path / "key.json")
    assert bits > 0 and run([key], as_json=False) == 2
    assert run([key, str(plan("tests"))], as_json=False, strict=True) == 0
    assert capsys.readouterr().out.endswith(f"total: PROVED: {bits:,} secret bits from 1 block(s), with ε ≤ 2e-10\n")


def test_the_floor_of_rising_rings_is_their_value_at_the_first_level_past_the_cutoff():
    link = SimpleNamespace(levels=3, efficiency=Fraction(7, 10), noise=Fraction(1, 10))
    rings, values = Sectors(1, cuts=(Fraction(1), Fraction(2))), [-3, 1, 5]
    with precision(SCALAR_BITS):
        exact = sum(k * ring.real_entry(3, 3) for k, ring in zip(values, detected(link, rings, 4, 4), strict=True))
        reaches = [Fraction(1), Fraction(2), BEYOND]
        assert abs(tail_floor(link, values, reaches, iv.mpf(0)) - exact) < 1e-30
        assert tail_floor(link, values, reaches, iv.mpf(0.5)) < exact
        assert lower(tail_floor(link, values[::-1], reaches, iv.mpf(0))) == -3
