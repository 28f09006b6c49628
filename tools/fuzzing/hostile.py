"""Files that try to make the verifier spend time or memory. The tests, the benchmark and the fuzzer share them."""

import base64
import json
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

from proofs import limits
from proofs.protocols import read_statement
from proofs.reading.document import FORMAT, UNIT
from proofs.verifier import working_precision
from tools.aliases import Json

TINY = "1e-400"
NEARLY_FULL = limits.FILE_BYTES - 100_000


def array(shape: Sequence[int], diagonal: float = 0.0) -> Json:
    """A packed real matrix with this diagonal, or a vector filled with it."""
    count, step = (shape[0], 1) if len(shape) == 1 else (shape[0] * shape[1], shape[1] + 1)
    data = bytearray(8 * count)
    for k in range(0, count, step):
        struct.pack_into("<d", data, 8 * k, diagonal)
    return {"shape": list(shape), "dtype": "float64", "base64": base64.b64encode(data).decode()}


def sparse_array(size: int, positions: Sequence[int], value: float) -> Json:
    """A packed real matrix with this value at each of the rising positions."""
    listed = base64.b64encode(struct.pack(f"<{len(positions)}I", *positions)).decode()
    return array((len(positions),), value) | {"shape": [size, size], "positions": listed}


def _blank_dual(announcements: list[tuple[int, int]], observables: int, alice: int | None, tail: bool = False) -> Json:
    minorants = [
        {
            "B": array((1, size)),
            "t": array((1,), 1),
            "V": [array((1, 1), z == 0) for z in range(symbols)],
            "d": [array((1,), 2) for _ in range(symbols)],
            "epsilon": "1",
            **({"kappa": "1", "s0": "1"} if tail else {}),
        }
        for size, symbols in announcements
    ]
    dual = {"minorants": minorants, "y": array((observables,))}
    if alice:
        dual |= {"Y": array((alice, alice), -1e4)} | ({} if tail else {"y_s": "2e4"})
    return dual if tail else dual | {"u": "-1"}


def blank_witness(physics: Any) -> Json:
    """The smallest witness that passes every check. It takes B = 0, and so proves only a negative rate."""
    if hasattr(physics, "link"):
        link, states = physics.link, physics.link.source.states
        sizes = [(states * (link.cutoff + 1), link.symbols)] * link.key_map.announcements
        duals = [_blank_dual(sizes, 2 * states, states, link.tail)]
        return {"duals": duals} | ({} if link.tail else {"weight_duals": [["1", "0", "0"] for _ in range(states)]})
    if hasattr(physics, "setup"):
        setup, sizes = physics.setup, [min(n, 3) + 1 for n in range(1, physics.setup.photons + 1)]
        blocks = [m + 1 for m in range(setup.cutoff + 1) for _ in range(2)]
        observables = 112 + (setup.reduction != "weight")
        return {"duals": [_blank_dual([(size * m, 2) for m in blocks], observables, size) for size in sizes]}
    announcements = [(physics.size, len(row)) for row in physics.effects]
    return {"duals": [_blank_dual(announcements, len(physics.observables), physics.alice and physics.alice.size)]}


def envelope(statement: Json, witness: Json) -> Json:
    claim = {"key_rate": "-1e9", "unit": UNIT}
    return {"signed": {"format": FORMAT, "statement": statement, "claim": claim, "witness": witness}, "signatures": []}


def blank(spec: Json) -> Json:
    """A valid certificate, made with no solver, for a spec whose numbers are strings."""
    with working_precision():
        physics, statement = read_statement(spec, complete=False)
    return envelope(statement, blank_witness(physics))


def dmcv(
    states: int = 4,
    cutoff: int = 1,
    amplitude: str = "0.6",
    reduction: str = "weight",
    constellation: str = "psk",
    **tables: Any,
) -> Json:
    return {
        "protocol": "dmcv",
        "source": {"constellation": constellation, "states": str(states), "amplitude": amplitude},
        "channel": {"loss_db": "0", "excess_noise": "0.01"},
        "proof": {"reduction": reduction, "cutoff": str(cutoff)},
        **tables,
    }


def measured(centre: str = "0.5", efficiency: str = "1", **options: Any) -> Json:
    spec = dmcv(detector={"efficiency": efficiency}, reconciliation={"leak": "0"}, **options)
    del spec["channel"]
    signals = range(int(spec["source"]["states"]))
    return spec | {"measured": [{"centre": [centre, "0"], "n": ["0", "1"], "n2": ["0", "9"]} for _ in signals]}


def grid(columns: int, rows: int = 1, step: str = "1/2") -> Json:
    top, bottom = step.split("/")

    def bands(count: int) -> list[list[str]]:
        edges = ["-inf", *(f"{(2 * k - count) * int(top)}/{bottom}" for k in range(1, count)), "inf"]
        return [edges[k : k + 2] for k in range(count)]

    return {"x_bands": bands(columns), "p_bands": bands(rows)}


def bb84(
    cutoff: int = 1,
    photons: int = 1,
    reduction: str = "weight",
    kappa: str = "0.5",
    transmittance: str = "0.5",
    dark_count: str = "1e-6",
) -> Json:
    return {
        "protocol": "unbalanced-bb84",
        "source": {"intensity": "1"},
        "interferometer": {"kappa": kappa},
        "channel": {"transmittance": transmittance},
        "detector": {"dark_count": dark_count},
        "proof": {"reduction": reduction, "cutoff": str(cutoff), "source_cutoff": str(photons)},
    }


def matrices(size: int = 2, announcements: int = 1, symbols: int = 2, observables: int = 0, **tables: Any) -> Json:
    effect, observable = array((size, size), 0.5 / (announcements * symbols)), array((size, size), 1)
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [effect] * symbols} for _ in range(announcements)],
        "observable": [{"matrix": observable, "value": "1"} for _ in range(observables)],
        "reconciliation": {"leak": "0"},
        **tables,
    }


def lossless(cutoff: int = 1, **tables: Any) -> Json:
    """Measured QPSK that arrives as it was sent."""
    spec, centres = measured(cutoff=cutoff, **tables), (["0.6", "0"], ["0", "0.6"], ["-0.6", "0"], ["0", "-0.6"])
    return spec | {"measured": [row | {"centre": c} for row, c in zip(spec["measured"], centres, strict=True)]}


def _column(entries: Sequence[float]) -> Json:
    data = struct.pack(f"<{len(entries)}d", *entries)
    return {"shape": [len(entries), 1], "dtype": "float64", "base64": base64.b64encode(data).decode()}


def _blank_exhibits(physics: Any, size: int) -> list[tuple[list[Json], list[tuple[int, int]]]]:
    """The factors of each problem, and each announcement's block and |Z|."""
    if hasattr(physics, "link"):
        link = physics.link
        factor = _column([1, *[0] * (size - 1)] * link.source.states)
        return [([factor], [(0, link.symbols)] * link.key_map.announcements)]
    if hasattr(physics, "setup"):
        found = []
        for sent in range(physics.setup.photons + 1):
            rows = min(sent, 3) + 1
            roots = [math.sqrt(sum(math.comb(sent, j) for j in range(r, sent + 1, 4))) for r in range(rows)]
            vacuum = _column([x * (r == c) for r, x in enumerate(roots) for c in range(rows)]) | {"shape": [rows] * 2}
            factors = [vacuum, *(array((rows * (m + 1), 1)) for m in range(1, size))]
            found.append((factors, [(m, 2) for m in range(size) for _ in range(2)]))
        return found
    return [([array((physics.size,) * 2, 1)], [(0, len(row)) for row in physics.effects])]


def exhibiting(spec: Json, size: int = 1, keys: Sequence[str] = ("attacks",)) -> Json:
    """`blank`, with the smallest exhibits of `size` levels or blocks.

    They fit a link that loses nothing, BB84 at κ = 1 that loses everything, or matrices that the mixed state fits.
    """
    certificate = blank(spec)
    signed = certificate["signed"]
    with working_precision():
        problems = _blank_exhibits(read_statement(signed["statement"])[0], size)
    if "states" in keys:
        signed["witness"]["states"] = [{"F": factors} for factors, _ in problems]
    if "attacks" in keys:
        signed["claim"]["key_rate_at_most"] = "9"
        signed["witness"]["attacks"] = [
            {"F": factors, "bases": [[array(factors[b]["shape"][1:] * 2, 1)] * (symbols + 1) for b, symbols in parts]}
            for factors, parts in problems
        ]
    return certificate


def sparse_matrices(
    size: int, announcements: int = 1, symbols: int = 2, observables: int = 0, filled: int | None = None, **tables: Any
) -> Json:
    """Alice's state makes it one block. Each observable fills its first `filled` rows and columns, or its diagonal."""
    diagonal = range(0, size * size, size + 1)
    corner = diagonal if filled is None else [i * size + j for i in range(filled) for j in range(filled)]
    effect, observable = sparse_array(size, diagonal, 0.5 / (announcements * symbols)), sparse_array(size, corner, 1)
    return matrices(
        announcement=[{"effects": [effect] * symbols} for _ in range(announcements)],
        observable=[{"matrix": observable, "value": "1"} for _ in range(observables)],
        alice={"state": sparse_array(size, [0], 1)},
        **tables,
    )


def fractions(size: int, last: str = "0") -> list[list[str]]:
    """A Hermitian matrix of trace below 1 whose entries have distinct 60-digit denominators."""
    rows = [[f"1/{10**59 + max(i, j) * size + min(i, j)}" for j in range(size)] for i in range(size)]
    rows[-1][-1] = last
    return rows


def encode(certificate: Json) -> bytes:
    return json.dumps(certificate, ensure_ascii=False).encode()


def unchecked(spec: Json) -> bytes:
    return encode(envelope(spec, {"duals": []}))


def _edited(edit: Callable[..., object]) -> bytes:
    certificate = blank(dmcv())
    edit(certificate, certificate["signed"])
    return encode(certificate)


def _titled(title: bytes) -> bytes:
    """A certificate whose title is these bytes, as they stand between the quotes."""
    return encode(blank(dmcv(title="@"))).replace(b"@", title)


def _misfit(spec: Json) -> bytes:
    certificate = blank(spec)
    certificate["signed"]["witness"]["duals"][-1]["minorants"][-1]["t"] = array((2,), 1)
    return encode(certificate)


def _attacked(edit: Callable[..., object]) -> bytes:
    certificate = exhibiting(lossless())
    edit(certificate["signed"]["witness"]["attacks"])
    return encode(certificate)


def _most_numbers() -> bytes:
    size = int((limits.JSON_VALUES - 2000) ** 0.5) - 1
    return unchecked(matrices(alice={"state": fractions(size, last="1" * 61)}))


def _padded_values() -> bytes:
    keys = b",".join(b'"%099d":"%099d"' % (k, k) for k in range(limits.JSON_VALUES // 2 - 10))
    return b'{%s,"x":"%s"}' % (keys, b"a" * (NEARLY_FULL - limits.VALUE_BYTES * limits.JSON_VALUES - len(keys)))


def _most_doubles() -> bytes:
    spec = matrices(size=256, observables=68)
    spec["observable"][-1]["value"] = "1e401"
    return unchecked(spec)


def _most_positions() -> bytes:
    spec = sparse_matrices(256, observables=limits.POSITIONS // 256**2, filled=256)
    spec["observable"] += matrices(size=256, observables=56)["observable"]
    spec["observable"][-1]["value"] = "1e401"
    return unchecked(spec)


def _full_effects(size: int, symbols: int) -> Json:
    """No entry is 0, so finding the blocks costs the most."""
    effect = array((size * size,), 1e-6) | {"shape": [size, size]}
    return matrices(announcement=[{"effects": [effect] * symbols}])


def _split_misfit() -> bytes:
    certificate = blank(_full_effects(170, 64))
    certificate["signed"]["witness"] |= {"split": True}
    certificate["signed"]["witness"]["duals"][0]["minorants"][0]["t"] = array((2,), 1)
    return encode(certificate)


ASTRAL = "\U0001f511".encode()

# Each file, and what the refusal says.
PAST_A_LIMIT = {
    "file size": (lambda: b" " * (limits.FILE_BYTES + 1), "limit of 48 MiB"),
    "values": (lambda: b"[" + b"0," * (NEARLY_FULL // 2) + b"0]", "more values"),
    "most values in a full file": (_padded_values, "not a certificate"),
    "values and size together": (lambda: b"[" + b"0," * 100_000 + b" " * (NEARLY_FULL - 200_000), "48 MiB"),
    "quotes": (lambda: b'"' * NEARLY_FULL, "more values"),
    "nesting": (lambda: b"[" * 100_000 + b"]" * 100_000, "nested deeper"),
    "long JSON number": (lambda: b"[" + b"1" * NEARLY_FULL + b"]", "JSON number"),
    "digits": (lambda: unchecked(dmcv(amplitude="0." + "1" * NEARLY_FULL + "x")), "60 digits"),
    "digits, after the most fractions": (_most_numbers, "60 digits"),
    "exponent": (lambda: unchecked(dmcv(amplitude="1e-999999")), "exponent"),
    "exponent, after the most doubles": (_most_doubles, "exponent"),
    "base64": (
        lambda: _edited(lambda _, signed: signed["witness"]["duals"][0]["y"].update(base64="A" * NEARLY_FULL)),
        "too long",
    ),
    "text": (lambda: _titled(b"a" * NEARLY_FULL), "1000 characters"),
    "text of the most escapes": (lambda: _titled((b"a" * 23 + b"\\n") * limits.ESCAPES), "1000 characters"),
    "text of escapes": (lambda: _titled(b"\\n" * (NEARLY_FULL // 2)), "escapes"),
    "text, one astral character": (lambda: _titled(b"a" * NEARLY_FULL + ASTRAL), "not ASCII"),
    "text, one escaped astral character": (lambda: _titled(b"a" * NEARLY_FULL + b"\\ud83d\\udd11"), "not ASCII"),
    "many texts, each with an astral character": (
        lambda: b"[%s]" % b",".join([b'"%s"' % (b"a" * 990 + ASTRAL)] * (NEARLY_FULL // 1100)),
        "not ASCII",
    ),
    "astral title in a full file": (
        lambda: unchecked(dmcv(title=ASTRAL.decode(), padding="a" * NEARLY_FULL)),
        "unknown key padding",
    ),
    "UTF-16, full": (lambda: _titled(b"a" * (NEARLY_FULL // 2) + ASTRAL).decode().encode("utf-16"), "as UTF-8"),
    "UTF-16, half full": (lambda: _titled(b"a" * (NEARLY_FULL // 4) + ASTRAL).decode().encode("utf-16"), "1000 char"),
    "signatures": (lambda: _edited(lambda c, _: c.update(signatures=[{"sshsig": []}] * 65)), "0 to 64"),
    "signature lines": (lambda: _edited(lambda c, _: c.update(signatures=[{"sshsig": [""] * 101}])), "0 to 100"),
    "signature line": (
        lambda: _edited(lambda c, _: c.update(signatures=[{"sshsig": ["A" * NEARLY_FULL]}])),
        "1000 characters",
    ),
    "cutoff": (lambda: unchecked(dmcv(cutoff=101)), "proof.cutoff"),
    "cutoff 1e400": (lambda: unchecked(dmcv(cutoff="1e400")), "proof.cutoff"),
    "BB84 cutoff": (lambda: unchecked(bb84(cutoff=13)), "proof.cutoff"),
    "BB84 source cutoff": (lambda: unchecked(bb84(photons=13)), "proof.source_cutoff"),
    "states": (lambda: unchecked(dmcv(states=65)), "source.states"),
    "sectors": (lambda: unchecked(dmcv(key_map={"sectors": "65"})), "key_map.sectors"),
    "grid": (lambda: unchecked(dmcv(key_map=grid(64, 64, "1/8"))), "4096 cells"),
    "amplitude": (lambda: unchecked(dmcv(amplitude="1e400")), "source.amplitude"),
    "amplitude at a QAM corner": (lambda: unchecked(dmcv(64, amplitude="10", constellation="qam")), "amplitude"),
    "amplitude behind a tiny efficiency": (lambda: unchecked(measured(efficiency=TINY)), "amplitude"),
    "loss": (lambda: unchecked(dmcv(channel={"distance_km": "1e400", "excess_noise": "0"})), "200"),
    "dimension of a link": (lambda: unchecked(dmcv(states=64, cutoff=100)), "dimension 6464"),
    "dimension of a matrix": (lambda: unchecked(matrices(size=513)), "512"),
    "announcements": (lambda: unchecked(matrices(announcements=257)), "1 to 256"),
    "observables": (lambda: unchecked(matrices(observables=4097)), "0 to 4096"),
    "work of a link": (lambda: unchecked(dmcv(states=64, cutoff=7)), "units of work"),
    "work of a grid": (lambda: unchecked(dmcv(cutoff=20, amplitude="10", key_map=grid(8, 8))), "units of work"),
    "work far from the origin": (lambda: unchecked(dmcv(64, amplitude="10")), "units of work"),
    "work of a tiny efficiency": (
        lambda: unchecked(dmcv(16, amplitude="10", detector={"efficiency": TINY})),
        "units of work",
    ),
    "work of a tiny noise": (
        lambda: unchecked(dmcv(16, amplitude="10", detector={"electronic_noise": TINY})),
        "units of work",
    ),
    "sparse positions": (lambda: unchecked(sparse_matrices(512, observables=11, filled=512)), "limit of 500,000"),
    "exponent, after the most sparse positions": (_most_positions, "exponent"),
    "work of sparse matrices": (lambda: unchecked(sparse_matrices(512, 14, 64)), "units of work"),
    "work of full matrices": (lambda: unchecked(_full_effects(512, 17)), "units of work"),
    "work of matrices": (lambda: unchecked(matrices(size=512, symbols=17)), "units of work"),
    "levels of a state": (lambda: encode(exhibiting(measured(states=2), 102, ["states"])), "102 levels"),
    "work of a state": (lambda: encode(exhibiting(measured(states=64), 8, ["states"])), "units of work"),
    "work of an attack": (lambda: encode(exhibiting(dmcv(key_map={"announce_slices": "64"}), 101)), "units of work"),
    "blocks of a BB84 attack": (lambda: encode(exhibiting(bb84(), 100)), "13"),
    "attacks": (lambda: _attacked(lambda attacks: attacks.extend(attacks * 2000)), "list of 1 entries"),
    "columns of an attack": (lambda: _attacked(lambda a: a[0].update(F=[array((4, 512))])), "no more columns"),
    "bases of an attack": (lambda: _attacked(lambda a: a[0].update(bases=[[array((512, 512))] * 5])), "as wide as F"),
}

# Large statements within the limits, each with a witness of the wrong shape.
MISFITS = {
    "QPSK, N = 100": lambda: _misfit(dmcv(cutoff=100, reduction="tail")),
    "64-QAM, N = 4": lambda: _misfit(dmcv(64, 4, constellation="qam")),
    "BB84, both cutoffs 12": lambda: _misfit(bb84(12, 12, "flag-state")),
    "full matrices, split": _split_misfit,
    "matrices of size 370": lambda: _misfit(matrices(size=370)),
}

REAL_USE = {
    "QPSK, N = 100": dmcv(4, 100, "2", "tail"),
    "8-PSK, N = 40": dmcv(8, 40, "2", "tail"),
    "16-QAM, 8 sectors, N = 20": dmcv(16, 20, "2", "tail", "qam"),
    "16-QAM, 16 sectors, N = 20": dmcv(16, 20, "2", "tail", "qam", key_map={"sectors": "16"}),
    "16-QAM, 4 × 4 grid, N = 20": dmcv(16, 20, "2", "tail", "qam", key_map=grid(4, 4)),
    "64-QAM, N = 4": dmcv(64, 4, "2", "tail", "qam"),
}
