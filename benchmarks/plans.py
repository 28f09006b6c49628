"""Plans for finite blocks: their expected keys and their processor times, as Markdown tables.

python benchmarks/plans.py given     # seven QPSK links at a reference's own β, test fraction and cells, N = 24
python benchmarks/plans.py chosen    # the same links, with every choice left to the solver
python benchmarks/plans.py limit     # ever longer blocks, against the asymptotic rate for the same cells
"""

from __future__ import annotations

import argparse
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import certify
from certify.models.dmcv.exhibits import exact_problem
from certify.models.finite import link
from certify.rates import planning
from certify.solver import barrier
from certify.solver.finite import effects
from certify.solver.problem import Observable
from certify.specs import load_spec, read_spec, template
from proofs.protocols.finite.dmcv import DmcvPlan


class Row(NamedTuple):
    """The last two are a separate double-precision solver's: on the whole space, and with the tail forbidden."""

    km: float
    noise: float
    amplitude: float
    detector: tuple[float, float]
    efficiency: float
    rounds: float
    renyi: float
    test_fraction: float
    checked: float
    assumed: float


ROWS = (
    Row(10, 0.01, 0.85, (1, 0), 0.95, 1e7, 2.3e-4, 0.15, 0.0840848, 0.0840883),
    Row(28, 0.01, 0.77, (1, 0), 1, 1e8, 8e-5, 0.15, 0.0293279, 0.0293287),
    Row(20, 0.02, 0.75, (0.7, 0.1), 0.95, 2e9, 1.5e-5, 0.1, 0.0263497, 0.0263588),
    Row(100, 0.01, 0.65, (1, 0), 0.95, 1e11, 2.3e-6, 0.15, 0.000492007, 0.000492138),
    Row(10, 0.01, 0.85, (1, 0), 0.95, 1e6, 1e-3, 0, 0.105522, 0.105877),
    Row(28, 0.01, 0.77, (1, 0), 1, 1e8, 1e-4, 0, 0.0525738, 0.0526256),
    Row(50, 0.01, 0.7, (1, 0), 0.95, 1e10, 9e-6, 0, 0.014077, 0.0140804),
)
SOFT = {"announce_rings": [0.5, 0.9, 1.3, 1.7, 2.2, 2.8], "announce_slices": 2}
CELLS = {"finite.test_rings": [k / 4 for k in range(1, 13)] + [3.5, 4], "finite.test_sectors": 4}


def spec_of(row: Row, given: bool) -> dict[str, Any]:
    tally = row.test_fraction == 0
    settings: dict[str, Any] = {
        "channel": {"distance_km": row.km, "excess_noise": row.noise},
        "source.amplitude": row.amplitude,
        "detector": dict(zip(("efficiency", "electronic_noise"), row.detector, strict=True)),
        "reconciliation.efficiency": row.efficiency,
        "finite": {"rounds": row.rounds, "tally": tally},
    }
    if tally:
        settings["key_map"] = SOFT | ({"postselect_radius": 4} if given else {})
    if given:
        settings |= {"finite.renyi": row.renyi, "finite.test_fraction": row.test_fraction, "proof.cutoff": 24}
        settings |= {} if tally else CELLS
    return read_spec(template("finite-dmcv"), settings)


def compare(rows: list[Row], given: bool) -> None:
    print(
        "| km | n | β | γ | N | Expected key | Over checked | Over assumed | Solving | Verifying |\n"
        + "|---" * 10
        + "|"
    )
    for row in rows:
        times: dict[str, float] = {}
        plan = certify.rate(
            spec_of(row, given), progress=lambda text, at=times: at.setdefault(text, time.process_time())
        )
        solving = times["verifying the plan"] - min(times.values())
        finite, rate = plan.statement["finite"], float(plan.key_rate)
        print(
            f"| {row.km} | {row.rounds:.0e} | {finite['renyi']} | {finite['test_fraction']}"
            f" | {plan.statement['proof']['cutoff']} | {rate:.7g} | {rate / row.checked:.4f} | {rate / row.assumed:.4f}"
            f" | {solving:.0f} s | {time.process_time() - times['verifying the plan']:.0f} s |",
            flush=True,
        )


def asymptotic_rate(statement: dict[str, Any]) -> float:
    """An estimate by the von Neumann solver, with each class's probability fixed and the tail forbidden."""
    plan = planning.read_plan(statement)
    assert isinstance(plan, DmcvPlan)
    single, base = link.build(plan).round, exact_problem(plan.link, plan.link.cutoff)
    observables = []
    for pool, q in enumerate(single.frequencies):
        own = effects.combine((o for o in single.outcomes if o.pool == pool), np.ones(len(single.frequencies)))
        observables.append(Observable(str(pool), {0: effects.dense(effects.inside(own), base.blocks[0].size)}, q, q))
    assert base.symmetry is not None
    symmetry = replace(base.symmetry, observables=[[pool] for pool in range(len(observables))])
    with barrier.numerics():
        solution = barrier.solve(replace(base, observables=observables, symmetry=symmetry), barrier.silent)
    return float(solution.dual.value - single.leaks.sum())


def limit() -> None:
    cells = {"finite.test_rings": [0.7, 1.3, 1.9, 2.5, 3.2], "finite.test_sectors": 4, "proof.cutoff": 14}
    spec = read_spec(template("finite-dmcv"), cells)
    asymptotic = asymptotic_rate(load_spec(spec))
    print(f"| n | Expected key | Share of {asymptotic:.6f} |\n|---|---|---|")
    for rounds in (1e7, 1e10, 1e13, 1e16):
        rate = float(certify.rate(spec, settings={"finite.rounds": rounds}).key_rate)
        print(f"| {rounds:.0e} | {rate:.6f} | {rate / asymptotic:.4f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["given", "chosen", "limit"])
    parser.add_argument("rows", nargs="*", type=int, metavar="ROW", help="only these links, numbered from 0")
    options = parser.parse_args()
    if options.table == "limit":
        limit()
    else:
        compare([row for k, row in enumerate(ROWS) if k in options.rows or not options.rows], options.table == "given")


if __name__ == "__main__":
    main()
