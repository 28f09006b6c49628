"""`certify key`, `simulate` and `verify` on blocks, under the conformance suite's plans."""

import hashlib
import json
import math
import pickle
import shutil
from functools import cache

import numpy as np
import pytest

import certify
import proofs
import proofs.frontend.command
from certify import keys
from certify.blocks import plans
from certify.blocks.auditing import recount
from certify.blocks.drawing import draw_counts
from certify.blocks.sorting import Sorter
from certify.lab.batch import Batch
from certify.lab.simulation import BLOCK_RECORD
from proofs.protocols import read_statement
from proofs.verifier import working_precision
from tests.proofs.finite_cases import SPECS, round_of, statement_of
from tools.suite.stored import SUITE

TESTED, QUBITS, PILOT = (
    SUITE / "accept" / f"plan-{name}.json" for name in ("dmcv-qpsk", "matrices-qubits", "dmcv-pilot")
)
proved = cache(proofs.verify)
ROUNDS, ALPHA, GAIN, NOISE, GAMMA = 200_000, 0.9, math.sqrt(0.98), 0.00245, 0.3


def honest_leak(plan):
    return math.ceil(plan.rounds * plan.leak)


def noise(generator, variance, count=ROUNDS):
    return math.sqrt(variance / 2) * generator.standard_normal(2 * count, np.float32).view(np.complex64)


def block(seed, channel=lambda generator, sent: GAIN * sent + noise(generator, 1 + NOISE)):
    generator, records = np.random.default_rng(seed), np.zeros(ROUNDS, BLOCK_RECORD)
    records["signal"], records["test"] = generator.integers(4, size=ROUNDS), generator.random(ROUNDS) < GAMMA
    outcomes = channel(generator, ALPHA * np.array([1, 1j, -1, -1j])[records["signal"]])
    records["x"], records["p"] = outcomes.real, outcomes.imag
    return records


def saved(tmp_path, records, name="block.npy"):
    np.save(tmp_path / name, records)
    return tmp_path / name


def sorted_counts(statement, signal, outcomes, test):
    with working_precision():
        sorter = Sorter(read_statement(statement)[0])
    sorter.add(Batch(signal, outcomes.real.astype(float), outcomes.imag.astype(float), test=test))
    return sorter.counts


@pytest.mark.parametrize("name", [name for name, spec in SPECS.items() if "channel" in spec and "source" in spec])
def test_samples_fall_in_the_cells_as_often_as_quadrature_says(name):
    physics, statement, generator, count = round_of(name), statement_of(name), np.random.default_rng(1), 200_000
    efficiency, electronic = map(float, statement["detector"].values())
    signal = generator.choice(2, count, p=physics.alice.diagonal().real).astype(np.uint8)
    variance = 1 + electronic + efficiency * 0.035
    outcomes = math.sqrt(efficiency) * np.array(physics.betas)[signal] + noise(generator, variance, count)
    found = sorted_counts(
        statement, signal, outcomes, generator.random(count) < float(statement["finite"]["test_fraction"])
    )
    expected = count * np.array([cell.frequencies[0] for cell in physics.cells])
    assert (abs(found - expected) < 4.5 * np.sqrt(expected)).all()


def test_200_honest_blocks_average_the_expected_key():
    plan, lengths = proved(TESTED), []
    for seed in range(200):
        records = block(seed)
        cells = sorted_counts(plan.statement, records["signal"], records["x"] + 1j * records["p"], records["test"])
        lengths.append(plan.key_length(plan.pool(cells), honest_leak(plan)))
    bits = np.array([length.key_bits for length in lengths])
    assert bits.min() > 0 and {length.status for length in lengths} == {"proved"}
    assert abs(bits.mean() - float(ROUNDS * plan.key_rate)) < 3 * bits.std(ddof=1) / math.sqrt(200)


def resend_the_outcome(generator, sent):
    return GAIN * (sent + noise(generator, 1)) + noise(generator, 1)


def resend_the_best_guess(generator, sent):
    return GAIN * ALPHA * 1j ** np.round(np.angle(sent + noise(generator, 1)) * 2 / np.pi) + noise(generator, 1)


def burst(generator, sent):
    """A tenth of the block has 2 more units of noise: as a whole, an excess noise of 0.4."""
    return GAIN * sent + noise(generator, 1 + NOISE) * np.where(np.arange(ROUNDS) < ROUNDS // 10, math.sqrt(3), 1)


@pytest.mark.parametrize("attack", [resend_the_outcome, resend_the_best_guess, burst])
def test_an_attacked_block_gives_no_key_and_says_what_cost_it(attack, tmp_path):
    plan = proved(TESTED)
    verdict = certify.key(plan, saved(tmp_path, block(0, attack)), leak=honest_leak(plan)).verify()
    assert (verdict.key_bits, verdict.status) == (0, "proved") and "gives no key" in verdict.headline()
    assert "test ring" in verdict.causes[0]


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".npz", ".mat"])
def test_simulated_samples_mark_their_test_rounds_in_every_format(suffix, tmp_path):
    plan = proved(TESTED)
    assert certify.simulate(TESTED, tmp_path / f"block{suffix}", seed=3) == ROUNDS
    certify.simulate(plan.statement, tmp_path / "same.npy", seed=3)
    found, same = (
        certify.key(plan, tmp_path / name, leak=honest_leak(plan)) for name in (f"block{suffix}", "same.npy")
    )
    assert found == same and found.key_bits > 0 and found.verify().status == "proved"
    assert "raw samples reveal the key" in found.notes[-1]


def test_a_digest_is_shown_only_on_request_and_is_paid_for(tmp_path):
    plan, path = proved(TESTED), saved(tmp_path, block(1))
    plain, hashed = (certify.key(plan, path, leak=honest_leak(plan), sha256=flag) for flag in (False, True))
    assert set(plain.statement) == {"plan", "counts", "leak"} and plain.key_bits - hashed.key_bits == 256
    assert hashed.statement["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert pickle.loads(pickle.dumps(hashed)).verify() == hashed.verify()


def test_a_block_may_come_in_several_files_and_in_other_units(tmp_path):
    plan, records = proved(TESTED), block(2)
    whole = certify.key(plan, saved(tmp_path, records), leak=honest_leak(plan))
    records["x"] *= 4
    records["p"] *= 4
    halves = [saved(tmp_path, half, f"{k}.npy") for k, half in enumerate(np.split(records, 2))]
    assert certify.key(plan, halves, leak=honest_leak(plan), vacuum_variance=8) == whole


def test_samples_that_are_too_good_never_read_as_proved(tmp_path):
    plan = proved(TESTED)
    quiet = saved(tmp_path, block(4, lambda generator, sent: GAIN * sent + noise(generator, 0.9)))
    certificate = certify.key(plan, quiet, leak=honest_leak(plan))
    assert "implausibly good" in certificate.verify().conditions[0]
    doubled = saved(tmp_path, np.tile(block(4)[: ROUNDS // 2], 2))
    with pytest.raises(proofs.InputError, match="repeat"):
        certify.key(plan, doubled, leak=honest_leak(plan))


def test_samples_that_do_not_fit_the_plan_are_refused_before_it_is_proved(tmp_path, monkeypatch):
    monkeypatch.setattr(certify.Certificate, "verify", None)
    records = block(5)
    for plan, samples, words in (
        (TESTED, records[:-1], "199,999 rounds, but the plan is for a length of exactly 200,000"),
        (TESTED, records[["signal", "x", "p"]], "no column `test`"),
        (QUBITS, records, "a matrices plan takes only"),
        (SUITE / "accept" / "dmcv-bpsk-tail.json", records, "is no plan"),
        (SUITE / "accept" / "block-tested.json", records, "in the place of its plan"),
    ):
        with pytest.raises(proofs.InputError, match=words):
            certify.key(plan, saved(tmp_path, samples), leak=1000)
    with pytest.raises(proofs.InputError, match="the plan has none"):
        sorted_counts(statement_of("outer"), records["signal"], records["x"] + 0j, records["test"])
    records["signal"] %= 2
    pilot = certify.Certificate.load(PILOT)
    pilot["signed"]["statement"]["data"]["sha256"] = hashlib.sha256(saved(tmp_path, records).read_bytes()).hexdigest()
    with pytest.raises(proofs.InputError, match="own pilot"):
        certify.key(pilot, tmp_path / "block.npy", leak=1000)


def test_counts_are_read_from_every_kind_of_file(tmp_path):
    plan = proved(QUBITS)
    counts, leak = draw_counts(plan, np.random.default_rng(0)), honest_leak(plan)
    wanted = certify.key(plan, np.array(counts), leak=leak)
    cells = [counts[c] * (plan.classes.index(c) == o) for o, c in enumerate(plan.classes)]
    rows = list(enumerate(counts))
    for name, content in {
        "a.json": json.dumps({"counts": counts, "plan": plan.digest.upper()}).encode("utf-16"),
        "b.JSON": str(counts).encode(),
        "c.toml": f"# the cells\r\nCells = {cells}".encode("utf-8-sig"),
        "d.csv": ("Class;Count\r\n" + "".join(f'"{c}";{n}\r\n' for c, n in rows[::-1])).encode(),
        "e.txt": ("# run 7\ncell\tcount\n" + "".join(f"{o}\t{n:e}\n\n" for o, n in enumerate(cells))).encode(),
        "f.json": wanted.to_json().encode(),
    }.items():
        (tmp_path / name).write_bytes(content)
        assert certify.key(plan, tmp_path / name, leak=str(leak - 0.5)) == wanted, name
    assert wanted.key_bits == plan.key_length(counts, leak).key_bits > 0


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ('{"counts": [100000, 0, 0]}', {}, "3 counts, but the plan has 4 classes"),
        ('{"counts": [100000, 0, 0, 0, 0, 0, 0]}', {}, "name them cells"),
        ('{"cells": [100000, 0, 0, 0]}', {}, "the plan has 7 cells"),
        ('{"counts": [100001, 0, 0, -1]}', {}, r"counts\[3\] = -1"),
        ('{"counts": [99999.5, 0.5, 0, 0]}', {}, "whole number"),
        ('{"counts": [100000, 0, 0, 1]}', {}, "100,001 rounds"),
        (f'{{"counts": [200000, 0, 0, 0], "plan": "{"0" * 64}"}}', {}, "another plan"),
        ('{"counts": [100000, 0, 0, 0], "plan": "plan.json"}', {}, "plan = .* must be a digest"),
        ('{"count": [100000, 0, 0, 0]}', {}, "did you mean counts"),
        ("class,count\n0,100000\n1,0\n3,0\n", {}, "class 2 has no row"),
        ("class,count\n0,100000\n0,0\n", {}, "class 0 has two rows"),
        ("class,count\n0,100,000\n", {}, "without digit separators"),
        ("[100000, 0, 0, 0]", {"leak": 0.11}, "not for a pulse"),
        ("[100000, 0, 0, 0]", {"leak": -1}, "the leak"),
        ("[100000, 0, 0, 0]", {"sha256": True}, "only samples have a digest"),
        ("[100000, 0, 0, 0]", {"vacuum_variance": 1}, "counts take no calibration"),
    ],
)
def test_bad_counts_are_refused_with_their_cause(content, options, words, tmp_path):
    path = tmp_path / ("counts.csv" if content.startswith("class") else "counts.json")
    path.write_text(content)
    with pytest.raises(proofs.InputError, match=words):
        certify.key(proved(QUBITS), path, **{"leak": 1000, **options})


def test_the_memo_serves_only_the_bytes_that_were_proved(monkeypatch):
    verdict = plans.open_plan(QUBITS, memo=True).verdict
    forged, resigned = certify.Certificate.load(QUBITS), certify.Certificate.load(QUBITS)
    forged["signed"]["claim"]["log2_mu"] = "-1"
    with pytest.raises(proofs.NotProved):
        _ = plans.open_plan(forged, memo=True).verdict
    resigned["signatures"] = certify.Certificate.load(TESTED)["signatures"]
    with pytest.raises(proofs.SignatureError):
        _ = plans.open_plan(resigned, memo=True).verdict

    calls = []
    monkeypatch.setattr(certify.Certificate, "verify", lambda self: calls.append(1) or verdict)
    assert plans.open_plan(QUBITS, memo=True).verdict == verdict and not calls
    (entry,) = keys.default_key_path().with_name("proved").iterdir()
    foreign = pickle.dumps(print)
    for damaged in (entry.read_bytes()[:-9], hashlib.sha256(foreign).digest() + foreign):
        entry.write_bytes(damaged)
        assert plans.open_plan(QUBITS, memo=True).verdict == verdict
    assert len(calls) == 2


def test_a_matrices_plan_is_told_how_to_draw_counts(tmp_path):
    with pytest.raises(proofs.InputError, match=r"name an output that ends in \.json"):
        certify.simulate(QUBITS, tmp_path / "counts.csv")
    assert not list(tmp_path.iterdir())


def test_from_a_plan_to_a_total_on_the_command_line(cli, tmp_path):
    plan, folder, bits = proved(QUBITS), tmp_path / "all", 0
    folder.mkdir()
    shutil.copy(QUBITS, folder / "plan.json")
    for k in range(2):
        certify.simulate(QUBITS, tmp_path / "counts.json", seed=k)
        made = cli(
            "key", QUBITS, "counts.json", "--leak", honest_leak(plan), "-o", f"all/{k}.json", "--json", "--strict"
        )
        record = json.loads(made.stdout)
        assert made.returncode == 0 and (record["epsilon"], record["signature"]) == ("2e-10", "valid")
        bits += record["key_bits"]
    assert (folder / "0.json").stat().st_size < 2000
    total = f"total: PROVED: {bits:,} secret bits in 2 blocks, with ε ≤ 4e-10"
    for result in (cli("verify", "all", "--jobs", 1), cli("all/0.json", QUBITS, "all/1.json", module="proofs")):
        assert result.returncode == 0 and result.stdout.splitlines()[-1] == total
    twice = cli("verify", QUBITS, "all/1.json", "all/1.json", "--json")
    wanted = {"kind": "total", "status": "incomplete", "key_bits": record["key_bits"], "blocks": 1, "refused": 1}
    assert twice.returncode == 2 and wanted.items() <= json.loads(twice.stdout.splitlines()[-1]).items()

    assert cli("key", QUBITS, "counts.json", "--leak", 0, "-o", "free.json", "--unsigned", "--strict").returncode == 4
    assert "together with its plan" in cli("sign", "free.json").stderr
    assert "CONDITIONAL" in cli("sign", "free.json", "--plan", QUBITS).stdout
    assert cli(QUBITS, "free.json", "--strict", module="proofs").returncode == 4


def test_a_block_counts_only_if_its_plan_is_proved_and_its_signer_is_listed(tmp_path, capsys):
    def total(*files):
        status = proofs.frontend.command.main([*map(str, files), "--json"])
        last = json.loads(capsys.readouterr().out.splitlines()[-1])
        return status, last["status"], last["key_bits"] > 0

    signed, listed = SUITE / "accept" / "block-qubits.json", ("--signers", SUITE / "allowed_signers")
    (tmp_path / "unsigned.json").write_text(json.dumps(json.loads(signed.read_bytes()) | {"signatures": []}))
    assert total(QUBITS, signed, *listed) == (0, "proved", True)
    assert total(QUBITS, tmp_path / "unsigned.json", *listed) == (3, "incomplete", False)
    assert total(signed) == (2, "incomplete", False)
    assert total(SUITE / "refuse" / "lowered-mu.plan-matrices-qubits.json", signed) == (1, "incomplete", False)
    with pytest.raises(proofs.InputError, match="together with its plan"):
        proofs.verify(signed)
    with pytest.raises(proofs.InputError, match="is no plan"):
        proofs.verify_blocks(SUITE / "accept" / "unsigned.json", [signed])


def test_a_device_that_tests_too_little_does_not_hide_an_attack():
    plan, records = proved(TESTED), block(0, lambda generator, sent: GAIN * sent + noise(generator, 1.06))
    chances, outcomes = np.random.default_rng(9).random(ROUNDS), records["x"] + 1j * records["p"]

    def length(fraction):
        cells = sorted_counts(plan.statement, records["signal"], outcomes, chances < fraction)
        return plan.key_length(plan.pool(cells), int(1.04 * honest_leak(plan) * (1 - fraction) / (1 - GAMMA)))

    (doubt,) = length(0.1).conditions
    assert length(GAMMA).key_bits == 0 < length(0.1).key_bits
    assert "test rounds, and the plan's test_fraction gives 58,021 to 61,979" in doubt


def test_listed_outcomes_must_keep_to_their_choices():
    """Both parties test with probability 0.133, which is 1,768.9 of 100,000 rounds."""
    plan = proved(QUBITS)
    for tests, words in ((0, "at most 0"), (1412, "at most 1,412"), (1413, ""), (2125, ""), (2126, "at least 2,126")):
        errors = tests // 40
        length = plan.key_length([75_170, tests - errors, errors, 24_830 - tests], honest_leak(plan))
        assert length.key_bits > 0 and bool(length.conditions) == bool(words)
        assert not words or f"{words} rounds with the choices test, test" in length.conditions[0]


@pytest.mark.parametrize(
    ("column", "pattern", "words"),
    [
        ("test", np.arange(ROUNDS) < GAMMA * ROUNDS, "30,000 pairs of successive pulses are both tests"),
        ("test", np.isin(np.arange(ROUNDS) % 10, (0, 3, 6)), ": 0 pairs of successive pulses are both tests"),
        ("signal", np.arange(ROUNDS) % 4, ": 0 pairs of successive pulses have the same signal"),
        ("signal", np.arange(ROUNDS) % 2, "100,000 pulses have signal 0"),
    ],
)
def test_choices_that_are_not_random_give_no_key(column, pattern, words, tmp_path):
    plan, records = proved(TESTED), block(0)
    records[column] = pattern
    outcomes = GAIN * ALPHA * 1j ** records["signal"].astype(int) + noise(np.random.default_rng(1), 1 + NOISE)
    records["x"], records["p"] = outcomes.real, outcomes.imag
    blocks = [saved(tmp_path, records)]
    if "signal 0" in words:
        blocks.append({"cells": sorted_counts(plan.statement, records["signal"], outcomes, records["test"]).tolist()})
    for given in blocks:
        with pytest.raises(proofs.InputError, match=words):
            certify.key(plan, given, leak=honest_leak(plan))


def test_only_samples_can_confirm_a_blocks_counts(tmp_path):
    plan, path = proved(TESTED), saved(tmp_path, block(1))
    verdict = certify.key(plan, path, leak=honest_leak(plan)).verify()
    assert "the counts match" in recount(plan, verdict, {"": path}, print).summary
    table = tmp_path / "samples.csv"
    table.write_text("class,count\n" + "".join(f"{c},{n}\n" for c, n in enumerate(verdict.counts)))
    with pytest.raises(proofs.InputError, match="holds counts, not samples"):
        recount(plan, verdict, {"": table}, print)
