"""From a link and its witness to I⁻ and χ⁺."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flint import acb, arb

from proofs import limits
from proofs.core.balls import log2
from proofs.core.checks import Checks
from proofs.core.problem import Bound
from proofs.protocols import common
from proofs.protocols.covariance import information
from proofs.protocols.covariance.arrival import Arrival, read_arrival
from proofs.protocols.covariance.holevo import Correlation, correlation, holevo
from proofs.protocols.covariance.leans import leans
from proofs.protocols.covariance.statement import UnmappedLink
from proofs.protocols.dmcv.moments import MOMENT
from proofs.protocols.dmcv.proof import device_assumptions
from proofs.protocols.dmcv.statistics import Measured, read_named_channel, require_gaussian_fit
from proofs.reading.arrays import COMPLEX, REAL, read_array
from proofs.reading.fields import Table


def prove(checks: Checks, link: UnmappedLink, raw: Any) -> common.Outcome:
    witness = Table(raw, "witness", ("J", "slope", "D", "information", "channel"))
    data, states = link.statistics, link.source.states
    measured = isinstance(data, Measured)
    mapping = read_array(witness.value("J"), "witness.J", 2, (REAL, COMPLEX), limits.SIGNALS)
    slope, diagonal = witness.number("slope", MOMENT), [acb(0)] * states
    if not (isinstance(data, Measured) and data.groups[0].signal is None):
        given = read_array(witness.value("D"), "witness.D", 1, (REAL, COMPLEX), limits.SIGNALS)
        diagonal = given.entries()
    grid = information.read_grid(witness.table("information", information.KEYS))
    channel = read_named_channel(witness, data)
    witness.finish(complete=True)
    fits = mapping.shape[0] <= limits.MODE_LEVELS and mapping.shape[1] == states
    checks.holds("J shape", fits, f"J has a column for each signal, and at most {limits.MODE_LEVELS} rows")
    checks.holds("D shape", len(diagonal) == states, "there is one D_k for each signal")

    signals, detector = link.source.signals(), link.detector
    if isinstance(data, Measured) and channel is not None:
        require_gaussian_fit(checks, channel, data, signals, detector)
    arrival, loss = read_arrival(link, signals), detector.efficiency / (1 + detector.noise)
    scale = arb(loss) if measured else loss / (1 + arrival.photons * loss)  # μ
    integral = information.integral(checks, grid, [beta * scale.sqrt() for beta in arrival.centres], signals[1])
    found = correlation(checks, signals, arrival, mapping.matrix(), slope, diagonal)

    def bounds(found: Correlation, arrival: Arrival) -> tuple[arb, arb]:
        power, distance = scale * (arrival.power + 2 * arrival.low), arrival.photons * loss * int(measured)
        return information.information(grid, integral, power, distance), holevo(found, arrival, loss)

    def rate_after(photons: arb, r: arb, direct: arb) -> arb:
        """For the sensitivities: the rate at r = r⁻, once n⁺, r and the rest of z₀ have moved by these."""
        moved = replace(arrival, photons=arrival.photons + photons, low=arrival.low + r, high=arrival.low + r)
        shared, known = bounds(replace(found, direct=found.direct + direct), moved)
        return shared * link.efficiency - known

    shared, known = bounds(found, arrival)
    checks.at_most("ceiling", shared, log2(states), "I⁻ ≤ log d for d signals (else no state fits the statistics)")
    reached = "the true outcomes, whatever their noise" if measured else "the simulated outcomes"
    return common.Outcome(
        bound=Bound(shared - known),
        leak=shared * (1 - link.efficiency),
        reduction="covariance",
        consistent=channel is not None or not measured,
        assumptions=[
            *device_assumptions(link),
            "The key is Bob's whole outcome Y, with no key map and no postselection.",
            f"Reverse reconciliation extracts the stated efficiency times I(X:Y) from {reached}.",
        ],
        leans=leans(link, arrival, signals[1], diagonal, rate_after),
        information=(shared, known),
    )
