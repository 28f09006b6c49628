"""The statement of a `matrices` plan: every outcome of a round, with its announcement and key symbol."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass

from flint import fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.common import LEAK, TOP_KEYS
from proofs.protocols.finite import settings
from proofs.reading.fields import UNIT_INTERVAL, Range, Table, quote, sequence
from proofs.reading.hermitian import Hermitian, read_hermitian

OUTCOME_KEYS = ("matrix", "key", "partner", "probability")


@dataclass(frozen=True)
class Listed:
    """One outcome. Its operator is `matrix` times `factor`, which is γ^tests (1 − γ)^keys; so is its frequency."""

    announcement: int
    name: str
    matrix: Hermitian
    tests: int
    keys: int
    factor: fmpq
    key: int | None
    partner: int
    probability: fmpq | None


@dataclass(frozen=True)
class Outcomes:
    """Exactly one of `inefficiency` and `leak` is set. Without a `state`, each outcome has a probability."""

    settings: settings.Settings
    size: int
    outcomes: list[Listed]
    state: Hermitian | None
    alice: Hermitian | None
    tolerance: fmpq
    inefficiency: fmpq | None
    leak: fmpq | None


def read_outcomes(table: Table) -> Outcomes:
    table.allow((*TOP_KEYS, "finite", "announcement", "channel", "alice", "constraints", "reconciliation"))
    rows = table.tables("announcement", ("name", "choices", "outcome", "effects"), 1, limits.ANNOUNCEMENTS)
    if any("effects" in row for row in rows):
        raise InputError(
            "with [finite], each announcement lists its outcomes, not its effects; see docs/guides/finite.md"
        )
    tested = any("choices" in row for row in rows)
    chosen = settings.read_settings(table.table("finite", settings.KEYS), tested=tested, rings=False)
    listed = [row.tables("outcome", OUTCOME_KEYS, 1, limits.OBSERVABLES) for row in rows]
    first = listed[0][0]
    size = read_hermitian(first.value("matrix"), first.name("matrix"), None).size
    if sum(map(len, listed)) > limits.CELLS:
        raise InputError(f"there are more outcomes than the limit of {limits.CELLS:,}")
    _require_affordable(size, list(map(len, listed)))

    state = None
    if "channel" in table:
        state = read_hermitian(table.table("channel", ("state",)).value("state"), "channel.state", size)
    outcomes = [
        outcome
        for a, (row, own) in enumerate(zip(rows, listed, strict=True))
        for outcome in _read_announcement(a, row, own, size, chosen.test_fraction, state is None)
    ]
    if all(outcome.key is None for outcome in outcomes):
        raise InputError("no outcome has a key; give announcement.outcome.key for the rounds that make key")
    alice = None
    if "alice" in table:
        alice = read_hermitian(table.table("alice", ("state",)).value("state"), "alice.state", None)
        if size % alice.size:
            raise InputError(f"alice.state is {alice.size} × {alice.size}, which does not divide the size {size}")
    correction = table.table("reconciliation", ("inefficiency", "leak"))
    stated = correction.one_of("inefficiency", "leak") == "leak"
    return Outcomes(
        settings=chosen,
        size=size,
        outcomes=outcomes,
        state=state,
        alice=alice,
        tolerance=table.table("constraints", ("tolerance",)).number("tolerance", UNIT_INTERVAL, "0"),
        inefficiency=None if stated else correction.number("inefficiency", Range(1, 10)),
        leak=correction.number("leak", LEAK) if stated else None,
    )


def _require_affordable(size: int, counts: list[int]) -> None:
    def work(dimension: int) -> int:
        return sum(2 * limits.proof_work(dimension, count) for count in counts)

    most = bisect(range(1, size), limits.WORK, key=work)
    limits.require_work(work(size), f"this many matrices are accepted up to dimension {most}")


def _read_announcement(a: int, row: Table, own: list[Table], size: int, gamma: fmpq, counted: bool) -> list[Listed]:
    words = sequence(row.value("choices"), row.name("choices"), 1, 4) if "choices" in row else []
    for word in words:
        if word not in ("test", "key"):
            raise InputError(f"{row.name('choices')} holds {quote(word)}; each entry must be test or key")
    tests, keys, name = words.count("test"), words.count("key"), row.text("name") or row.path
    hint = "; give each outcome's expected probability, or the expected state as channel.state"
    outcomes = []
    for table in own:
        if counted:
            table.value("probability", expected=hint)
        outcomes.append(
            Listed(
                announcement=a,
                name=name,
                matrix=read_hermitian(table.value("matrix"), table.name("matrix"), size),
                tests=tests,
                keys=keys,
                factor=gamma**tests * (1 - gamma) ** keys,
                key=table.integer("key", 0, limits.KEY_SYMBOLS - 1) if "key" in table else None,
                partner=table.integer("partner", 0, limits.OBSERVABLES - 1) if "partner" in table else 0,
                probability=table.number("probability", UNIT_INTERVAL) if counted else None,
            )
        )
    symbols = {outcome.key for outcome in outcomes}
    if (None in symbols) != (len(symbols) == 1):
        raise InputError(f"{row.path}: give a key for all its outcomes, with two values at least, or for none")
    if len({(outcome.key, outcome.partner) for outcome in outcomes}) < len(outcomes):
        raise InputError(
            f"{row.path} has two outcomes with the same key and partner, which nobody could tell apart; add their"
            " matrices, or announce the difference"
        )
    return outcomes
