"""Every layout of the same samples gives the same statistics, and a bad file is refused with its cause."""

import hashlib
import io
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import certify
from certify.lab import arrays, hashing, tables
from proofs.errors import InputError
from tools.reference.specs import measured_qpsk, psk

SPEC = psk(key_map={"postselect_amplitude": 0.4})
_random = np.random.default_rng(5)
SIGNAL = _random.integers(0, 4, 1500)
# Multiples of 1/64 are exact in every float width, and in six decimals.
X, P = (np.round(64 * (0.4 * part(1j**SIGNAL) + _random.normal(0, 0.8, 1500))) / 64 for part in (np.real, np.imag))
TABLE = np.column_stack([SIGNAL, X, P])
VECTORS = {"signal": SIGNAL, "x": X, "p": P}
LINES = ["signal,x,p", *(f"{signal:.0f},{x:.6f},{p:.6f}" for signal, x, p in TABLE)]
CSV = "\n".join(LINES) + "\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that these small files cross many boundaries."""
    monkeypatch.setattr(hashing, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(arrays, "BATCH_ROWS", 400)
    monkeypatch.setattr(tables, "BLOCK_CHARACTERS", 3000)


@pytest.fixture
def measure(tmp_path):
    def run(content, **options):
        path = tmp_path / "samples.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        statement = certify.estimate(path, SPEC, **options).statement
        assert statement["data"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
        assert statement["data"]["samples"] == "1500"
        return statement["measured"], statement["pooled"]

    return run


def saved(save, *arguments, **keywords):
    stream = io.BytesIO()
    save(stream, *arguments, **keywords)
    return stream.getvalue()


def mat73(stream, variables, **options):
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value), **options)
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def with_line(number, line, text=CSV):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


ARRAYS = {
    **{
        f"{dtype} {order} {table.shape}": saved(np.save, np.array(table, dtype, order=order))
        for dtype in ("<f2", ">f4", ">f8", "longdouble")
        for order in "CF"
        for table in (TABLE, TABLE.T)
    },
    "records": saved(np.save, np.rec.fromarrays([P, X.astype(">f4"), X, SIGNAL], names="P,X,time,Signal")),
    "npz": saved(np.savez, **VECTORS, gain=2, notes=np.array({"not": "read"})),
    "npz columns": saved(np.savez_compressed, **{k.upper(): v[:, None] for k, v in VECTORS.items()}),
    "npz table": saved(np.savez_compressed, TABLE.T.copy(), gain=2),
    "mat": saved(savemat, VECTORS | {"note": "text"}),
    "mat table": saved(savemat, {"data": TABLE}, do_compression=True),
    "mat struct": saved(savemat, {"run": VECTORS}),
    "mat 7.3": saved(mat73, VECTORS, compression="gzip"),
    "mat 7.3 table": saved(mat73, {"data": TABLE.T}),
    "mat 7.3 struct": saved(mat73, {f"run/{name}": value for name, value in VECTORS.items()}),
}
TEXTS = {
    **{code: CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last newline": CSV.rstrip(),
    "decimal commas": GERMAN,
    "excel": ("sep=;\nMessung Nr. 3;;\n;;\n" + GERMAN + ";;\n").replace("\n", "\r\n").encode("utf-16"),
    "tabs": CSV.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces": "# " + CSV.replace(",", "  "),
    "padded": CSV.replace(",", " , ").upper(),
    "code page title": ("Größe µ\n\n" + CSV).encode("cp1252"),
    "title naming the columns": "Run 4: columns signal x p\n" + CSV,
    "empty rows": CSV.replace("\n", "\n\n"),
    "empty cells": CSV.replace("\n", "\n,,\n"),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in LINES),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "other columns": ",p (V),Note,Signal,x (V)\n" + "".join(f'1,{p},"a, b",{s},{x}\n' for s, x, p in TABLE),
    "dates": "".join(f"{line};1.2.2026\n" for line in GERMAN.splitlines()),
    "minus sign": CSV.replace("-", "\u2212"),
    "savetxt": saved(np.savetxt, TABLE, delimiter=",", header="signal,x,p"),
    "joined files": "\n".join([*LINES[:700], LINES[0], *LINES[700:]]),
}


@pytest.mark.parametrize("name", ARRAYS | TEXTS)
def test_every_layout_gives_the_same_statistics(measure, name):
    assert measure((ARRAYS | TEXTS)[name]) == measure(saved(np.save, TABLE))


def test_digitiser_counts(measure):
    counts = (TABLE * [1, 64, 64]).astype(np.int16)
    for content in (saved(np.save, counts), saved(np.savetxt, counts, "%d", ";", header="signal;x;p")):
        assert measure(content, vacuum_variance=2048) == measure(CSV)


GROUPED = "signal;x;p\n" + "".join(f"{s:.0f};{x * 640:,.0f};{p * 640:,.0f}\n" for s, x, p in TABLE)
NOTED = CSV.replace("\n", ",note\n")
REFUSED = [
    (with_line(900, "1,abc,0.5"), 'line 900: x = "abc" is not'),
    (with_line(900, "1,0.5,"), "line 900: p is empty"),
    (with_line(900, "1,0.5"), "line 900 has 2 cell"),
    (with_line(900, "1,0,5,0,25"), "line 900 has 5 cell.*decimal commas"),
    (with_line(900, "1,NaN,0.5"), "line 900: x = nan"),
    (with_line(900, "1,1_0,0.5"), "line 900: x"),
    (with_line(900, "#1,0.5,0.5"), "line 900: signal"),
    (with_line(1801, "7,0.5,0.5", TEXTS["empty rows"]), "line 1801: signal = 7"),
    (with_line(900, '1,0.5,0.5,"open', NOTED), "line 900: a quotation mark"),
    (with_line(900, "1;1.234;0,5", GERMAN), "line 900: x = 1.234 has another decimal mark than line 2"),
    (with_line(900, "1;1.234,5;0,5", GERMAN), "line 900: x"),
    (with_line(900, "1\t1,234\t0.5", TEXTS["tabs"]), "line 900: x .* another decimal mark"),
    (GROUPED, r"line \d+: .* is ambiguous"),
    (GROUPED.replace(",", "."), r"line \d+: .* is ambiguous"),
    (with_line(2, "1,0.5,oops"), "line 2: p"),
    ("0,0.5,0.5\n" + CSV, "line 1 holds numbers"),
    (with_line(1, "signal,x,q"), "line 1 does not"),
    ("signal,x\n" + "0,0.5\n" * 2000, 'line 1 does not: "signal,x"'),
    (with_line(1, "signal,x,p,X"), "line 1: two columns are named x"),
    (with_line(1, "signal,x (V),p (mV)"), "one unit"),
    (CSV + "1," * 50_000, "line 1502 is over"),
    ("signal,x,p\n", "holds no samples"),
    (b"", "empty"),
    (bytes(range(256)) * 4, "not text"),
    (saved(np.save, TABLE)[:-8], "cut short"),
    (saved(np.save, TABLE) * 2, "appended"),
    (saved(np.save, TABLE[:, :2]), r"shape \(1500, 2\)"),
    (saved(np.save, TABLE + 0j), "complex"),
    (saved(np.save, np.rec.fromarrays([SIGNAL, X, P], names="signal,x,q")), "found the fields"),
    (saved(np.savez, **VECTORS | {"p": P[1:]}), "differ in length"),
    (saved(np.savez, **VECTORS, X=X), "keep one"),
    (saved(np.savez, TABLE, TABLE), "found .*arr_0.*arr_1"),
    (saved(np.savez, **VECTORS)[:-100], "not a readable .npz"),
    (saved(np.savez, **VECTORS).replace(X[700:704].tobytes(), bytes(32)), "CRC"),
    (saved(savemat, VECTORS)[:-100], "not a readable .mat"),
    (ARRAYS["mat 7.3"][:-100], "not a readable HDF5"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_file_is_refused_with_its_cause(measure, content, message):
    with pytest.raises(InputError, match=message):
        measure(content)


def test_nothing_is_unpickled(measure, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.full((200, 3), Marker())
    for content in (
        saved(np.save, objects),
        saved(np.save, np.array(Marker())),
        saved(np.savez, signal=objects[:, 0], x=X[:200], p=P[:200]),
        saved(np.save, np.rec.fromarrays([SIGNAL[:200], X[:200], P[:200], objects[:, 0]], names="signal,x,p,more")),
        pickle.dumps(Marker()),
    ):
        with pytest.raises(InputError, match="pickle"):
            measure(content)
    assert not (tmp_path / "unpickled").exists()


def test_samples_outside_the_hashed_file_are_refused(measure, tmp_path):
    TABLE.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "outer.h5", "w") as file:
        file.create_dataset("data", TABLE.shape, float, external=[(tmp_path / "raw", 0, TABLE.nbytes)])
    with pytest.raises(InputError, match="another file"):
        measure((tmp_path / "outer.h5").read_bytes())


@pytest.mark.parametrize("position", [10, 5000])
def test_a_file_that_changes_or_grows_is_refused(position):
    stream = io.BytesIO(bytes(5000))
    file = hashing.HashedFile(stream)
    file.seek(4000)
    file.read(10)
    stream.seek(position)
    stream.write(b"\1")
    file.seek(0)
    with pytest.raises(InputError, match="changed while"):
        file.read(20), file.sha256()


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.undo()
    peaks = []
    for samples in ("2e6", "6e6"):
        tracemalloc.start()
        certify.simulate(SPEC, tmp_path / "s.npy", samples=samples)
        certify.estimate(tmp_path / "s.npy", SPEC)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8e6


def test_the_simulator_writes_the_same_samples_in_every_format(tmp_path):
    for name in ("s.npy", "s.npz", "s.mat", "s.CSV", "again.npz"):
        assert certify.simulate(SPEC, tmp_path / name, samples="1.001e3", seed=3) == 1001
    records = np.load(tmp_path / "s.npy")
    text = np.genfromtxt(tmp_path / "s.CSV", np.float32, delimiter=",", names=True)
    with np.load(tmp_path / "s.npz") as archive:
        for other in (archive, loadmat(tmp_path / "s.mat"), text):
            assert all(np.array_equal(other[name].ravel(), records[name]) for name in VECTORS)
    assert (tmp_path / "again.npz").read_bytes() == (tmp_path / "s.npz").read_bytes()
    certify.simulate(SPEC, tmp_path / "s.npy", samples=1001, seed=4)
    assert not np.array_equal(np.load(tmp_path / "s.npy"), records)


@pytest.mark.parametrize(
    ("spec", "name", "options", "message"),
    [
        (SPEC, "s.txt", {}, "must end in"),
        (SPEC, "s.mat", {"samples": 1e9}, "at most"),
        (SPEC, "s.npy", {"samples": 1.5}, "whole number"),
        (SPEC, "s.npy", {"samples": 0}, "number of samples"),
        (SPEC, "s.npy", {"seed": -1}, "seed"),
        (measured_qpsk([(0.1, 0.2)] * 4), "s.npy", {}, "needs a spec with a"),
    ],
)
def test_the_simulator_refuses_bad_options(tmp_path, spec, name, options, message):
    with pytest.raises(InputError, match=message):
        certify.simulate(spec, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("as_struct", [False, True])
def test_no_damaged_mat_file_crashes_the_reader(tmp_path, as_struct):
    """SciPy's reader can crash the process on a damaged tag, so the framing is checked first."""
    from scipy.io import savemat

    def read_samples(path, consume):
        certify.Capture.of(path).read(consume, 1j ** np.arange(4))

    columns = {"signal": np.arange(4.0), "x": np.ones(4), "p": np.ones(4), "note": "run 7"}
    savemat(tmp_path / "whole.mat", {"run": columns} if as_struct else columns)
    whole, batches, refused = (tmp_path / "whole.mat").read_bytes(), [], 0
    read_samples(tmp_path / "whole.mat", batches.append)
    assert len(batches) == 1
    for position in range(128, len(whole)):
        for bit in (1, 8, 64):
            (tmp_path / "bad.mat").write_bytes(
                whole[:position] + bytes([whole[position] ^ bit]) + whole[position + 1 :]
            )
            try:
                read_samples(tmp_path / "bad.mat", batches.append)
            except InputError:
                refused += 1
    assert refused > 100
