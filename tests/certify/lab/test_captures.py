"""Captures as laboratories save them all give the same samples, and one that is ambiguous says what it holds."""

import bz2
import gzip
import hashlib
import io
import json
import re
import tomllib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import certify
from certify import Capture
from certify.lab import arrays, capture, tables
from certify.lab.batch import Scale
from proofs.errors import InputError
from tools.reference.specs import psk

COUNT = 600
QPSK = 0.6 * 1j ** np.arange(4)
QAM = 0.3 * np.add.outer(np.arange(-3, 4, 2), 1j * np.arange(-3, 4, 2)).ravel()
_random = np.random.default_rng(8)
K = _random.integers(0, 4, COUNT)
A = np.round(QPSK[K], 12)
Z = np.round(64 * (0.6 * A + _random.normal(0, 0.8, (COUNT, 2)) @ [1, 1j])) / 64  # exact in six decimals
X, P, TEST = Z.real, Z.imag, _random.random(COUNT) < 0.3


def saved(save, *arguments, **keywords):
    stream = io.BytesIO()
    save(stream, *arguments, **keywords)
    return stream.getvalue()


def npz(**variables):
    return saved(np.savez, **variables)


def h5(variables):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.update(variables)
    return stream.getvalue()


def text(header, *columns, between=",", footer=""):
    rows = (between.join(map(str, row)) for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True))
    return (header + "\n" * bool(header) + "\n".join(rows) + "\n" + footer).encode()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Signals, outcomes, test marks and the reading. Contents are saved as files first."""
    monkeypatch.setattr(arrays, "BATCH_ROWS", 170)
    monkeypatch.setattr(capture, "PIECE_ROWS", 256)
    monkeypatch.setattr(tables, "BLOCK_CHARACTERS", 2000)

    def write(name, contents):
        contents = [contents] if isinstance(contents, bytes) else contents
        for k, content in enumerate(contents):
            (tmp_path / f"{name}{k}").write_bytes(content)
        return [tmp_path / f"{name}{k}" for k in range(len(contents))]

    def run(bob, alice=(), amplitudes=QPSK, test=False, **options):
        batches = []
        reading = Capture.of(write("bob", bob), alice=write("alice", alice), **options).read(
            batches.append, amplitudes, test=test
        )
        signal, x, p = (np.concatenate([getattr(b, name) for b in batches]) for name in ("signal", "x", "p"))
        return signal, x + 1j * p, test and np.concatenate([batch.test for batch in batches]), reading

    return run


PLAIN = text("signal,x,p", K, X, P)
MATLAB = [f"{z.real}{z.imag:+}i" for z in Z]
PAIRED = np.rec.fromarrays([X, P], names="real,imag")[None, :]
TWO_RUNS = h5({"one/signal": K[:200], "one/iq": Z[:200], "two/signal": K[200:], "two/iq": Z[200:]})
LAYOUTS = {
    "I and Q": (text("symbol,I,Q", K, X, P), {}),
    "q and p": (text("time,State,q,p", np.arange(COUNT), K, X, P), {}),
    "both parties' pairs": (text("Alice x,Alice p,Bob x,Bob p", A.real, A.imag, X, P), {}),
    "suffixes": (npz(I_tx=A.real, Q_tx=A.imag, I_rx=X, Q_rx=P), {}),
    "bare names for Alice": (npz(x=A.real, p=A.imag, xB=X, pB=P), {}),
    "complex": (npz(alice_symbols=A, bob_symbols=Z.astype("c8")), {}),
    "complex x and y": (saved(savemat, {"x": A, "y": Z, "fs": 1e9}), {}),
    "complex table": (saved(np.save, np.column_stack([A, Z])), {}),
    "complex table of indices": (saved(np.save, np.column_stack([K, Z])), {}),
    "Python's complex text": (text("tx,rx", A, Z), {}),
    "MATLAB's complex text": (text("symbol;outcome", K, MATLAB, between=";"), {}),
    "MATLAB 7.3 complex": (h5({"symbols": K[None, :], "rx": PAIRED}), {}),
    "version 4": (saved(savemat, {"signal": K * 1.0, "x": X, "p": P}, format="4"), {}),
    "struct beside a scalar": (saved(savemat, {"data": {"signal": K, "x": X, "p": P, "who": "me"}, "fs": 1e9}), {}),
    "nested struct": (saved(savemat, {"run": {"alice": {"symbols": K}, "bob": {"I": X, "Q": P}}}), {}),
    "groups": (h5({"a/run/signal": K, "a/run/x": X, "a/run/p": P, "meta/fs": 1e9}), {}),
    "a group for each party": (h5({"alice/x": A.real, "alice/p": A.imag, "bob/x": X, "bob/p": P}), {}),
    "two groups": (TWO_RUNS, {"groups": ["one", "/two"]}),
    "gzip": (gzip.compress(PLAIN), {}),
    "gzip of arrays": (gzip.compress(saved(np.save, np.array([K, X, P]))), {}),
    "bzip2": (bz2.compress(PLAIN), {}),
    "comments": (b"# run 4\n" + PLAIN.replace(b"\n3,", b"\n% gain, 10, 20\n3,") + b"# end", {}),
    "comment under the header": (text("signal x p\n# run by Bob", K, X, P, between=" ", footer="// 600"), {}),
    "units": (text("signal,x,p\n-,mV,mV", K, X, P), {}),
    "no units": (text("signal,x,p\n-,-,-", K, X, P), {}),
    "apart, from a spreadsheet": (text("sep=,", X, P), {"alice": text("symbol\n-", K)}),
    "units in brackets": (text("signal\tx\tp\n[1]\t[V]\t[V]", K, X, P, between="\t"), {}),
    "mapped": (text("t,CH2 (V),CH1 (V),sent", K, P, X, K), {"columns": "x=ch1,p=CH2 (V),signal=sent"}),
    "mapped arrays": (npz(a1=A, a2=Z), {"columns": {"alice": "a1", "bob": "a2"}}),
    "numbered": (text("", P, K, X), {"columns": ["signal=2", "x=3", "p=1"]}),
    "numbered table": (saved(np.save, np.column_stack([X, P, X, K])), {"columns": "x=1,p=2,signal=4"}),
    "from 1": (npz(signal=K + 1, x=X, p=P), {"first_signal": 1}),
    "apart": (saved(np.save, Z), {"alice": saved(np.save, K)}),
    "apart, with no headers": (text("", X, P), {"alice": saved(np.savetxt, K)}),
    "apart, as pairs": (text("x,p", X, P), {"alice": text("x,p", A.real, A.imag)}),
    "apart, in groups": (TWO_RUNS, {"alice": h5({"one/k": K[:200], "two/k": K[200:]}), "groups": ["one", "two"]}),
    "several": ([text("signal,x,p", K[:77], X[:77], P[:77]), npz(tx=A[77:], rx=Z[77:])], {}),
    "delayed": (saved(np.save, np.append([9, 9, 9], Z)), {"alice": saved(np.save, K), "delay": 3}),
    "delayed in one file": (npz(signal=np.append([0, 0], K), rx=np.append(Z, [9, 9])), {"delay": -2}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_samples(read, name):
    content, options = LAYOUTS[name]
    signal, outcomes, _, reading = read(content, **options)
    assert np.array_equal(signal, K)
    assert np.array_equal(outcomes, Z)
    assert (reading.samples, reading.notes) == (COUNT, [])
    assert (
        reading.table()["sha256"] == hashlib.sha256(content if isinstance(content, bytes) else content[0]).hexdigest()
    )


@pytest.mark.parametrize("name", ["apart", "several", "mapped", "two groups", "from 1", "delayed", "gzip"])
def test_a_record_says_how_to_read_the_files_again(read, tmp_path, name):
    content, options = LAYOUTS[name]
    reading = read(content, **options, rotate=12.5, drift="-3")[3]
    paths = {hashlib.sha256(path.read_bytes()).hexdigest(): path for path in tmp_path.iterdir()}
    assert Capture.from_table(reading.table(), paths).read(lambda batch: None, QPSK).table() == reading.table()


def test_several_files_give_the_statistics_of_one(read, tmp_path):
    tables = []
    for name in ("I and Q", "several"):
        files = read(LAYOUTS[name][0])[3].capture
        statement = certify.estimate(files, psk(distance_km=0), vacuum_variance=0.6).statement
        tables.append([statement.get(key) for key in ("measured", "pooled")])
    assert tables[0] == tables[1]


@pytest.mark.parametrize(
    "content",
    [saved(np.save, Z), saved(np.save, np.array([X, P])), text("I,Q", X, P), text("", MATLAB), PLAIN, npz(signal=Z)],
    ids=range(6),
)
def test_bobs_data_alone(read, content):
    assert np.array_equal(read(content, amplitudes=None)[1], Z)


def test_negative_numbers_are_no_units(read):
    assert read(b"x,p,remark\n-3,-3,ok\n1,2,ok\n", amplitudes=None)[1].tolist() == [-3 - 3j, 1 + 2j]


def test_a_companion_follows_the_mapping_where_it_can(tmp_path):
    main = Capture.of("unread", columns="signal=k,x=Q,p=I")
    for content in (text("Q,I", X, P), text("x,p", X, P)):
        (tmp_path / "vacuum").write_bytes(content)
        batches = []
        main.companion(tmp_path / "vacuum").read(batches.append, None)
        assert np.array_equal(batches[0].x, X)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text("signal,x,p,test", K, X, P, TEST * 1), {}),
        (text("signal,x,p,Test", K, X, P, TEST), {}),
        (h5({"run/signal": K, "run/iq": Z, "run/test": TEST}), {}),
        (saved(np.save, Z), {"alice": npz(signal=K, pe=TEST), "columns": "test=pe"}),
    ],
    ids=range(4),
)
def test_test_rounds_are_marked(read, content, options):
    assert np.array_equal(read(content, test=True, **options)[2], TEST)


@pytest.mark.parametrize(("unit", "notes"), [(1, 0), (1 / 0.3, 1), (2, 1), (0.9, 1), (1e-4 * np.exp(0.3j), 2)])
def test_amplitudes_are_matched_in_any_unit(read, unit, notes):
    labels = np.random.default_rng(1).integers(0, 16, COUNT)
    signal, _, _, reading = read(npz(tx=(np.round(QAM + 0.003, 2) * unit)[labels], rx=Z), amplitudes=QAM)
    assert np.array_equal(signal, labels)
    assert len(reading.notes) == notes


def test_the_scale_comes_before_the_rotation(tmp_path):
    np.savez(tmp_path / "s.npz", signal=K, x=2 * X + 5, p=3 * P - 1)
    batches = []
    scale = Scale((5, -1), ((1 / 2, 0), (0, 1 / 3)))
    Capture.of(tmp_path / "s.npz", rotate=30, drift=1e5).read(batches.append, QPSK, scale)
    expected = Z * np.exp(-1j * np.radians(30 + 0.1 * np.arange(COUNT)))
    assert np.abs(batches[0].x + 1j * batches[0].p - expected).max() < 1e-13


def test_plain_names_win_with_a_note(read):
    _, outcomes, _, reading = read(text("signal,x,p,I,Q", K, X, P, P, X))
    assert np.array_equal(outcomes, Z)
    assert '"I", "Q"' in reading.notes[0]


REFUSED = [
    (TWO_RUNS, {}, r'"one/iq" of shape \(200,\).*"two/signal".*choose a group \(one, two\)'),
    (TWO_RUNS, {"groups": "three"}, 'no group "three".*one/iq'),
    (PLAIN, {"groups": "one"}, "text, which has no group"),
    (text("symbol,x,p,I,Q", K, X, P, X, P), {}, "signal=symbol,x=I,p=Q or .*signal=symbol,x=x,p=p"),
    (npz(symbol=K, label=K, rx=Z), {}, "can be read as"),
    (saved(np.save, np.column_stack([K, X, P, X])), {}, r"shape \(600, 4\).*--column"),
    (text("a1,a2,a3", K, X, P), {}, "a1,a2,a3.*--column"),
    (PLAIN, {"columns": "x=CH1"}, "signal,x,p"),
    (npz(signal=K, x=X, p=P), {"columns": "x=p"}, "--column x=p does not give"),
    (PLAIN, {"columns": "y=x"}, "ROLE=NAME"),
    (PLAIN, {"columns": "x=x,outcome=p"}, "not both"),
    (npz(signal=K, a=X), {"columns": "outcome=a"}, "holds real numbers"),
    (text("signal,x,p\n-,V,mV", K, X, P), {}, "one unit"),
    (text("signal,x,p\n1,NaN,NaN", K, X, P), {}, "line 2: x = .NaN"),
    (text("#DIV/0!,0.5", X, P), {"amplitudes": None}, "line 1 holds a spreadsheet's error"),
    (PLAIN + b"#N/A,0.5,0.5\n", {}, "line 602: signal"),
    ([text("signal,x (V),p", K, X, P), text("signal,x (mV),p", K, X, P)], {}, 'in "mV", and an earlier'),
    ([PLAIN, PLAIN], {}, "repeats capture 1"),
    (npz(tx=np.append(A[1:], 0.3), rx=Z), {}, "index 599: Alice's amplitude 0.3.* is no signal"),
    (npz(tx=1.1 * A, rx=Z), {}, "1.1 times .* would overstate"),
    (npz(tx=Z, rx=A), {}, "not Bob's outcomes"),
    (npz(signal=K + 1, x=X, p=P), {}, "--first-signal 1"),
    (npz(signal=K, x=X, p=P), {"first_signal": 1}, "signal = 0 is not a whole number from 1 to 4"),
    (npz(signal=K, rx=Z, test=K), {"test": True}, "neither 0 nor 1"),
    (saved(np.save, Z), {"alice": saved(np.save, K[5:])}, "595 symbols and bob0 600 outcomes.*--delay"),
    (saved(np.save, Z), {"alice": [saved(np.save, K)] * 2}, "2 times for 1 capture"),
    (npz(rx=Z, test=TEST), {"alice": npz(tx=K, test=~TEST), "test": True}, "different rounds"),
    (gzip.compress(PLAIN)[:-30], {}, "cannot unpack"),
    (PLAIN, {"rotate": "left"}, "rotation in degrees"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[message for *_, message in REFUSED])
def test_a_capture_that_cannot_be_read_says_why(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_group_may_follow_the_files_name(tmp_path):
    (tmp_path / "runs.h5").write_bytes(TWO_RUNS)
    assert Capture.of(f"{tmp_path}/runs.h5:two").read(lambda batch: None, QPSK).samples == 400


def test_the_command_takes_every_option(cli, tmp_path):
    turned = np.append(9, Z * np.exp(-0.3j))
    (tmp_path / "bob.h5").write_bytes(h5({"run/a": turned.real, "run/b": turned.imag, "other/a": X}))
    (tmp_path / "alice.txt").write_bytes(text("", K + 1))
    (tmp_path / "link.json").write_text(json.dumps(psk()))
    options = "--alice alice.txt --first-signal 1 --group run --column x=a,p=b --rotate -17.19 --drift 0.5 --delay 1"
    result = cli("estimate", "bob.h5", "--spec", "link.json", "-o", "m.toml", *options.split())
    assert result.returncode == 0, result.stderr
    assert re.search(r"transmittance +0\.\d+ ± 0\.\d+\n +excess noise .*\n +excess noise at Bob", result.stdout)
    data = tomllib.loads((tmp_path / "m.toml").read_text(encoding="utf-8"))["data"]
    (recorded,) = data["captures"]
    assert [recorded[key] for key in ("group", "rotate", "drift", "delay", "samples")] == ["run", -17.19, 0.5, 1, COUNT]
    assert abs(data["link"]["phase_degrees"][0]) < 3 * data["link"]["phase_degrees"][1]
    assert result.stderr.count("note:") == len(data["notes"]) == 1
