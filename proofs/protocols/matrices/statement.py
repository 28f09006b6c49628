"""The statement of a `matrices` problem, as exact numbers."""

from __future__ import annotations

from flint import arb, fmpq

from proofs import limits
from proofs.core.blocks import one_block
from proofs.errors import InputError
from proofs.protocols import common
from proofs.protocols.matrices.proof import NEGATIVITY, Matrices, Observable
from proofs.reading.fields import NONNEGATIVE, UNIT_INTERVAL, Table, sequence
from proofs.reading.hermitian import Hermitian, read_hermitian


def read(table: Table) -> Matrices:
    table.allow(
        (
            *common.TOP_KEYS,
            "announcement",
            "observable",
            "alice",
            "projection",
            "constraints",
            "reconciliation",
        )
    )
    listed = {}
    for announcement in table.tables("announcement", ("name", "effects"), 1, limits.ANNOUNCEMENTS):
        announcement.text("name")
        name = announcement.name("effects")
        listed[name] = sequence(announcement.value("effects"), name, 2, limits.KEY_SYMBOLS)
    keys = ("name", "matrix", "value", "norm")
    rows = table.tables("observable", keys, 0, limits.OBSERVABLES) if "observable" in table else []
    first = next(iter(listed))
    size = read_hermitian(listed[first][0], f"{first}[0]", None).size
    effects = [[read_hermitian(x, f"{name}[{z}]", size) for z, x in enumerate(row)] for name, row in listed.items()]

    projection = table.table("projection", ("weight", "effects_commute"))
    tolerance = table.table("constraints", ("tolerance",)).number("tolerance", UNIT_INTERVAL, "0")
    alice, overlaps, product = _read_alice(table, size, tolerance)
    stated = Matrices(
        size=size,
        effects=effects,
        observables=[_read_observable(row, size) for row in rows],
        alice=alice,
        overlaps=overlaps,
        product=product,
        tolerance=tolerance,
        weight=projection.number("weight", UNIT_INTERVAL, "0"),
        commuting=projection.flag("effects_commute", False),
        leak=table.table("reconciliation", ("leak",)).number("leak", common.LEAK),
        blocks=one_block(size),
        reach=[[0]] * len(effects),
    )
    if stated.work() > limits.WORK:
        split = stated.split()
        (split if len(split.pieces()) <= limits.ANNOUNCEMENTS else stated).require_affordable()
    return stated


def _read_observable(table: Table, size: int) -> Observable:
    table.text("name")
    matrix = read_hermitian(table.value("matrix"), table.name("matrix"), size)
    norm = table.number("norm", NONNEGATIVE) if "norm" in table else None
    return Observable(matrix, *table.interval("value"), norm)


def _read_alice(parent: Table, size: int, tolerance: fmpq) -> tuple[Hermitian | None, Hermitian | None, bool]:
    if "alice" not in parent:
        return None, None, False
    table = parent.table("alice", ("state", "constraint", "overlaps"))
    state = read_hermitian(table.value("state"), "alice.state", None)
    if size % state.size:
        raise InputError(f"alice.state is {state.size} × {state.size}, which does not divide the effects' size {size}")
    if abs(state.trace() - 1) > max(tolerance, NEGATIVITY):
        raise InputError(
            f"alice.state has trace {arb(state.trace()).str(18, radius=False)}; it must be 1, within"
            " constraints.tolerance"
        )
    product = table.choice("constraint", ("trace-norm", "dominated"), "trace-norm") == "dominated"
    if product or "overlaps" not in table:
        return state, None, product
    return state, read_hermitian(table.value("overlaps"), "alice.overlaps", size), product
