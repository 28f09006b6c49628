"""A statement means exactly what it says, and one outside the proof's hypotheses is refused."""

import json
import re
from functools import reduce

import numpy as np
import pytest
from flint import fmpq

import proofs
from certify.arrayfiles.packing import pack
from proofs.errors import InputError
from proofs.protocols import read_statement
from proofs.reading import document, fields
from proofs.reading.arrays import read_array
from proofs.reading.hermitian import read_hermitian
from proofs.verifier import prove
from tests.proofs.support import midpoints, q
from tools.suite.stored import stored

LINE, NOISY, GRID, MEASURED = "dmcv-bpsk-weight", "dmcv-trusted-weight", "dmcv-grid-weight", "dmcv-measured-weight"
QAM, QUBITS, PROJECTED = "dmcv-qam-weight", "matrices-alice", "matrices-overlaps"
BB84, DECOYS = "bb84-flag-state", "bb84-measured"
GONE = object()


def changed(name, path, value):
    """The signed part of a stored certificate, with one entry replaced or gone."""
    signed = stored(name)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    node = reduce(lambda node, step: node[step], parents, signed)
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return signed


# The certificate, the key, values at the edge of its range, and values just outside.
RANGES = [
    (LINE, "source.states", ["2", "4.0"], ["1", "65", "2.5"]),
    (LINE, "source.amplitude", ["1e-9"], ["0", "-1", "10.01"]),
    (LINE, "source.constellation", [], ["PSK", ["psk"]]),
    (QAM, "source.states", ["4", "36"], ["9", "8", "100"]),
    (QAM, "source.shaping", ["0", "2"], ["-0.01", "2.01"]),
    (QAM, "source.mean_photons", ["1e-9"], ["0", "100.1"]),
    (GRID, "source.probabilities", [["0.5", "1/4", "25e-2"]], [["1", "0", "0"], ["1.5", "-1/4", "-1/4"], ["1/4"] * 3]),
    (GRID, "key_map.p_bands", [], [[[f"{k}/2", f"{k + 1}/2"] for k in range(33)]]),
    (GRID, "source.states", ["3"], ["2", "4"]),
    (GRID, "source.points.0", [["-10", "0"]], [["10.01", "0"], ["0"], ["0", "0", "0"], "00"]),
    (LINE, "channel.distance_km", ["0", "1000"], ["-0.01", "1000.01"]),
    (LINE, "channel.attenuation_db_per_km", ["0"], ["-0.01"]),
    (NOISY, "channel.loss_db", ["0", "200"], ["-0.01", "200.01"]),
    (GRID, "channel.transmittance", ["1", "1e-9"], ["0", "1.01"]),
    (LINE, "channel.excess_noise", ["0", "10"], ["-1e-9", "10.01", GONE]),
    (LINE, "channel.loss_db", [], ["1"]),
    (LINE, "detector.efficiency", ["1", "0.01"], ["0", "1.01", GONE]),
    (LINE, "detector.electronic_noise", ["0", "10"], ["-0.01", "10.01"]),
    (LINE, "key_map.sectors", ["2", "7"], ["1", "65"]),
    (LINE, "key_map.postselect_amplitude", ["0", "10"], ["-0.01", "10.01"]),
    (NOISY, "key_map.postselect_phase", ["0", "1.047"], ["-0.01", "1.048"]),
    (LINE, "key_map.rotation_degrees", ["-360", "360"], ["360.1"]),
    (GRID, "key_map.x_bands", [[["0", "1"], ["-1", "0"]]], [[["0", "1"]], [["0", "1"], ["0", "1"]]]),
    (
        GRID,
        "key_map.x_bands.0",
        [["-30", "0.2"]],
        [["-inf", "0.21"], ["-1", "-1"], ["0", "-1"], ["1", "2"], ["1", "inf"]],
    ),
    (GRID, "key_map.x_bands.1", [["-0.1", "30"]], [["-inf", "-5"], ["inf", "inf"], ["0", "31"], ["31", "inf"]]),
    (LINE, "reconciliation.efficiency", ["0", "1"], ["-0.01", "1.01"]),
    (LINE, "reconciliation.leak", [], ["0"]),
    (LINE, "reconciliation.direction", ["direct"], ["both"]),
    (LINE, "proof.cutoff", ["1"], ["0", "101", "1.5"]),
    (LINE, "proof.reduction", ["tail"], ["flag-state"]),
    (LINE, "proof", [], [GONE, "weight"]),
    (LINE, "title", ["x" * 1000], ["x" * 1001, "\x7f", "\ud800", ["x"]]),
    (LINE, "comment", [], ["x"]),
    (MEASURED, "measured.0.n", [["0.0202", "0.0202"]], [["0.0206", "0.0202"], ["0", "1000001"], "1000001"]),
    (MEASURED, "measured.0.n2", [["-1000000", "1000000"]], [["0", "1000001"]]),
    (MEASURED, "measured.0.counts", [["0", "0", "1"]], [["0"] * 3, ["1"] * 2, ["1"] * 4, ["-1", "2", "2"], GONE]),
    (MEASURED, "measured.1", [], [GONE]),
    (MEASURED, "data.sha256", [], ["A" * 64, "0" * 63, 5]),
    (MEASURED, "data.confidence", ["0.5", GONE], ["0", "1"]),
    (MEASURED, "data.samples", ["1", GONE], ["0"]),
    (MEASURED, "data.vacuum_variance", ["1e-9", GONE], ["0"]),
    ("dmcv-conditional-tail", "measured.0.counts", [["1", "1", "0"]], [["1"]]),
    (QUBITS, "reconciliation.leak", ["0", "100"], ["-0.01", "100.1", GONE]),
    (QUBITS, "projection.weight", ["0", "1"], ["-0.01", "1.01"]),
    (QUBITS, "projection.effects_commute", [True], ["false", 1]),
    (QUBITS, "constraints.tolerance", ["1"], ["-0.01", "1.01"]),
    (QUBITS, "observable", [[], GONE], [{}]),
    (QUBITS, "observable.0.norm", ["0"], ["-0.01"]),
    (QUBITS, "observable.0.name", [], [5]),
    (QUBITS, "observable.0.matrix", [], [[["1"]], pack(np.zeros((4, 3)))]),
    (QUBITS, "announcement.0.effects.1", [], [[["1"]], GONE]),
    (QUBITS, "alice.state", [[["1"]]], [pack(np.diag([0.5, 0.25, 0.25])), pack(np.eye(2)), pack(np.eye(2) / 4)]),
    (PROJECTED, "alice.state.0.0", ["0.5001", "0.4999"], ["0.50011", "0.49989"]),
    (PROJECTED, "alice.overlaps", [], [pack(np.eye(2))]),
    ("matrices-dominated", "alice.overlaps", [], [pack(np.eye(4))]),
    (QUBITS, "comment", [], ["x"]),
    (BB84, "source.intensity", ["100"], ["0", "100.1"]),
    (BB84, "interferometer.kappa", ["1"], ["0", "1.01"]),
    (BB84, "detector.dark_count", ["0"], ["-0.01", "1"]),
    (BB84, "channel.phase_flip", ["0", "1"], ["-0.01", "1.01"]),
    (BB84, "reconciliation.inefficiency", ["1", "10"], ["0.99", "10.01"]),
    (BB84, "reconciliation.error_rate", [], ["0"]),
    (BB84, "proof.cutoff", ["1", "12"], ["0", "13"]),
    (BB84, "proof.source_cutoff", ["1", "12"], ["0", "13"]),
    (BB84, "comment", [], ["x"]),
    (DECOYS, "reconciliation.pass_probability", ["0.07"], ["-0.01", "0", "1", "1.01"]),
    (DECOYS, "reconciliation.error_rate", ["0.02"], ["-0.01", "0", "1", "1.01"]),
    (DECOYS, "proof.source_cutoff", [], ["2"]),
    (DECOYS, "measured", [], [stored(DECOYS)["statement"]["measured"][:1] * 3]),
    ("bb84-stated-leak", "reconciliation.leak", ["0"], ["-0.01"]),
]


@pytest.mark.parametrize(("name", "path", "good", "bad"), RANGES, ids=[f"{row[0]}:{row[1]}" for row in RANGES])
def test_the_range_of_each_key(name, path, good, bad):
    for value in good:
        statement = changed(name, f"statement.{path}", value)["statement"]
        assert read_statement(statement)[1] == statement
    for value in bad:
        with pytest.raises(InputError):
            read_statement(changed(name, f"statement.{path}", value)["statement"])


@pytest.mark.parametrize(
    ("name", "path", "value", "words"),
    [
        (LINE, "witness.weight_duals.1", GONE, "list of 2"),
        (LINE, "witness.weight_duals.1", ["0", "1"], "list of 3"),
        (LINE, "witness.channel", {}, "no meaning"),
        (LINE, "witness.duals", [], "list of 1"),
        (LINE, "witness.duals.0.minorants.0.kappa", "1", "no meaning"),
        (LINE, "witness.duals.0.y_s", GONE, "missing"),
        (LINE, "witness.duals.0.Y", pack(np.eye(2) * 1j), "dtype"),
        (LINE, "witness.duals.0.minorants.0.d.0", pack(np.ones(4) * 1j), "dtype"),
        ("dmcv-bpsk-tail", "witness.weight_duals", [], "no meaning"),
        ("dmcv-bpsk-tail", "witness.duals.0.y_s", "1", "no meaning"),
        ("matrices-qubits", "witness.duals.0.y_s", "1", "no meaning"),
        ("bb84-weight", "witness.duals.1", GONE, "list of 2"),
        (BB84, "witness.duals.0.minorants.0.s0", "1", "no meaning"),
        (QUBITS, "statement.alice.state", pack(np.diag([1.5, -0.5])), "alice.state is not positive"),
        (PROJECTED, "statement.alice.overlaps", pack(2 * np.eye(4) - 1), "alice.overlaps is not positive"),
        (PROJECTED, "statement.announcement.1.effects.2", pack(np.eye(4) * 0.3), "more than 1"),
        (PROJECTED, "statement.announcement.1.effects.2", pack(np.eye(4) * -1.1e-13), "effects[2] is not positive"),
        (QUBITS, "statement.announcement.0.effects.0", pack(np.diag([1, 1, 1e-9 - 1.5e-13, 0])), "more than 1"),
        (QUBITS, "statement.observable.0.norm", "0.9999999999998", "stated norm"),
        (QUBITS, "witness", GONE, "missing"),
        (QUBITS, "claim.note", "x", "unknown key"),
        (QUBITS, "note", "x", "unknown key signed.note; the keys here are"),
        (QUBITS, "statement.alise", "x", "unknown key alise; did you mean alice?"),
        (LINE, "statement.note", "x", "unknown key note"),
        (BB84, "statement.note", "x", "unknown key note"),
        (LINE, "statement.proof", [], "must be a table"),
        (LINE, "statement.channel.loss_db", "1", "found distance_km and loss_db"),
        (LINE, "statement.channel.distance_km", GONE, "found none"),
        (LINE, "statement.source.amplitude", "10.4", "outside the allowed range"),
        (LINE, "statement.detector.electronic_noise", "-0.01", "outside the allowed range"),
        (GRID, "statement.key_map.x_bands", [["0", "1"]] * 65, "list of 1 to 64 entries"),
        (GRID, "statement.source.points.0", ["10", "10"], "past the limit"),
        (QAM, "statement.proof.cutoff", "32", "over the limit"),
    ],
)
def test_a_certificate_outside_the_format_is_unusable(name, path, value, words):
    with pytest.raises(InputError, match=re.escape(words)):
        proofs.verify({"signed": changed(name, path, value), "signatures": []})


@pytest.mark.parametrize(
    ("name", "table", "given", "defaults"),
    [
        (NOISY, "key_map", {}, {"sectors": "3", "postselect_amplitude": "0", "postselect_phase": "0"}),
        (GRID, "key_map", {}, {"sectors": "8"}),
        (
            GRID,
            "source",
            {"constellation": "custom", "points": [["1", "0"], ["0", "1"]]},
            {"probabilities": ["1/2"] * 2},
        ),
        (PROJECTED, "projection", {}, {"weight": "0", "effects_commute": False}),
        (PROJECTED, "alice", {"state": [["1"]]}, {"constraint": "trace-norm"}),
    ],
)
def test_a_spec_may_leave_out_defaults_and_a_certificate_may_not(name, table, given, defaults):
    statement = changed(name, f"statement.{table}", given)["statement"]
    assert defaults.items() <= read_statement(statement, complete=False)[1][table].items()
    with pytest.raises(InputError, match="spells out"):
        read_statement(statement)


def test_a_qam_amplitude_must_be_positive():
    source = {"constellation": "qam", "states": "4", "shaping": "0"}
    read_statement(changed(QAM, "statement.source", source | {"mean_photons": "50"})["statement"])
    with pytest.raises(InputError, match="allowed range"):
        read_statement(changed(QAM, "statement.source", source | {"amplitude": "-1"})["statement"])


def test_rounding_within_the_stated_allowance_is_let_in():
    for path, value in (
        ("announcement.0.effects.0", pack(np.diag([1, 1, 1e-9 - 2.5e-13, -0.9e-13]))),
        ("observable.0.norm", "1"),
        ("observable.0.matrix", pack(np.diag([-5.0, 1, 1, 0]))),  # with W = 0, any Hermitian matrix will do
    ):
        read_statement(changed(QUBITS, f"statement.{path}", value)["statement"])[0].require_physical()


def test_each_of_bobs_bases_must_be_orthonormal():
    """Overlaps that are all 5% short would raise the proved rate. Those between two bases are free."""
    for j, k in zip(*np.triu_indices(4), strict=True):
        for error in (-2e-13, 0.5e-13, *([] if j == k else [2e-13j])):
            overlaps = np.eye(4, dtype=complex)
            overlaps[j, k] += error
            overlaps[k, j] = overlaps[j, k].conjugate()
            physics = read_statement(changed(PROJECTED, "statement.alice.overlaps", pack(overlaps))["statement"])[0]
            if j // 2 == k // 2 and abs(error) > 1e-13:
                with pytest.raises(InputError, match="orthonormal"):
                    physics.require_physical()
            else:
                physics.require_physical()


def test_with_no_weight_outside_y_may_have_either_sign():
    signed = changed(QUBITS, "statement.alice.constraint", "dominated")
    assert "W2 sign" not in prove(signed["statement"], signed["witness"]).checks.passed


@pytest.mark.parametrize(
    "text", ["0.1", "-0.05", "-12.50e-3", "7E+2", "007", "-1/3", "6/4", "1e-400", "9" * 60, "9" * 60 + "/" + "7" * 60]
)
def test_a_number_is_exactly_what_is_written(text):
    assert fields.number(text, "x") == q(text)


@pytest.mark.parametrize(
    "value",
    [
        *["", " 1", "1\n", "+1", ".5", "1.", "1/0", "1/-2", "0x1", "1_0", "١", "inf", 1, None, True, ["1"]],
        *["1e401", "1e-401", "1" * 61, "0." + "1" * 60, "1/" + "1" * 61, "1" * 61 + "/2", "1" * 5000],
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_anything_else_is_not_a_number(value):
    with pytest.raises(InputError):
        fields.number(value, "x")


def test_an_array_holds_exact_doubles_row_by_row():
    values = np.array([[0.1 + 2j, 5e-324, -3j], [1.7e308, -0.5 + 0.25j, 6]])
    matrix = read_array(pack(values), "x", 2, ("complex128",)).matrix()
    assert np.array_equal(midpoints(matrix), values) and all(x.is_exact() for x in matrix.entries())
    assert read_array(pack(np.array([0.1])), "x", 1).vector()[0].fmpq() == fmpq(*(0.1).as_integer_ratio())
    encoded = read_array(pack(np.arange(9.0).reshape(3, 3)), "x", 2)
    assert np.array_equal(midpoints(encoded.matrix()), np.arange(9).reshape(3, 3))
    assert np.array_equal(
        midpoints(encoded.hermitian()), [[0, 3 + 1j, 6 + 2j], [3 - 1j, 4, 7 + 5j], [6 - 2j, 7 - 5j, 8]]
    )


@pytest.mark.parametrize(
    "fault",
    [{"shape": shape} for shape in ([4], [-2, -2], [2, "2"], [4, True], [1, 2], [2, 2, 1])]
    + [{"shape": [0, 2], "base64": ""}, {"dtype": "float32"}, {"order": "F"}, pack(np.ones((1, 513)))]
    + [{"base64": text} for text in (5, "é", " " + pack(np.eye(2))["base64"], pack(np.eye(2))["base64"][:-1])],
)
def test_a_malformed_array_is_refused(fault):
    with pytest.raises(InputError):
        read_array(pack(np.eye(2)) | fault, "x", 2)


def test_a_stated_matrix_must_be_exactly_hermitian():
    rows = [["1/4", ["2", "-3"]], [["2", "3"], "0.5"]]
    for form in (rows, pack(np.array([[0.25, 2 - 3j], [2 + 3j, 0.5]]))):
        matrix = read_hermitian(form, "x", 2)
        assert np.array_equal(midpoints(matrix.balls()), [[0.25, 2 - 3j], [2 + 3j, 0.5]])
        assert matrix.trace() == fmpq(3, 4)
    rows = [[[str(i + j + i * j), str(i - j)] for j in range(4)] for i in range(4)]
    for i, j, part in np.ndindex(4, 4, 2):
        if i != j or part == 1:
            altered = json.loads(json.dumps(rows))
            altered[i][j][part] += "." + "0" * 50 + "1"
            with pytest.raises(InputError, match=re.escape(f"not Hermitian: entry [{max(i, j)}][{min(i, j)}]")):
                read_hermitian(altered, "x", None)


def envelope(signatures=(), **changes):
    signed = {"format": document.FORMAT, "statement": {}, "claim": {}, "witness": {}}
    return json.dumps({"signed": signed | changes, "signatures": signatures}).encode()


@pytest.mark.parametrize(
    "data",
    [b"", b"[]", b"{}", b'{"signed": 1}', b"\xff\xff", b"[" * 5000, envelope().replace(b', "signatures": []', b"")]
    + [envelope(claim=value) for value in (0.5, float("nan"), 10**9, json.loads("[" * 11 + "]" * 11))]
    + [envelope(signatures) for signatures in ({}, [{}], [{"sshsig": ["x", 1]}], [{"sshsig": ["x" * 1001]}])],
    ids=lambda data: str(len(data)),
)
def test_a_malformed_envelope_is_refused(data):
    assert document.parse(envelope(claim=json.loads("[" * 10 + "]" * 10)))["signatures"] == []
    with pytest.raises(InputError):
        document.parse(data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("escaped", [False, True])
def test_every_encoding_gives_the_same_text(encoding, escaped):
    whole = json.loads(envelope(claim='é "η" \\u00e9 😀'))
    assert document.parse(json.dumps(whole, ensure_ascii=escaped).encode(encoding)) == whole
