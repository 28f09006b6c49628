"""The probabilities Pr(x, k | n), the leak, its Shannon limit, and the check of a stated error rate."""

from __future__ import annotations

from collections.abc import Sequence
from math import factorial

from flint import arb, fmpq

from proofs.core.balls import entropy_term, total
from proofs.errors import InputError
from proofs.protocols.bb84.optics import M0, M1, OUTCOMES
from proofs.protocols.bb84.statement import Channel, Setup

Rows = list[list[tuple[arb, arb]]]
Values = Sequence[Sequence[arb]]  # Pr(x, k) at [x][k]

ROUNDED, GROSS = fmpq(1, 10**4), fmpq(1, 100)  # by how much a stated rate may miss the tables, as a share


def arrival(setup: Setup, channel: Channel) -> arb:
    """τ = η(1+κ)/2, the probability that a photon reaches the lossless interferometer."""
    return channel.line.transmittance() / (2 * setup.receiver.xi)


def statistics(setup: Setup, photons: int) -> Rows:
    """The ends of Pr(x, k | n)."""
    data = setup.statistics
    if not isinstance(data, Channel):
        return [[(arb(low), arb(high)) for low, high in row] for row in data[photons]]

    def survives(share: arb) -> arb:
        result, miss = arb(1), 1 - arrival(setup, data) * share
        for _ in range(photons):
            result *= miss
        return result

    return [[(p, p) for p in setup.receiver.simulate(x, data.phase_flip, survives)] for x in range(4)]


def kept(rows: Rows, end: int) -> arb:
    """The lower (0) or upper (1) end of the probability that the bases agree and a middle gate clicks."""
    return total([rows[x][k][end] for x in range(4) for k, (basis, _) in enumerate(OUTCOMES) if basis == x % 2])


def leak(setup: Setup) -> arb:
    if setup.inefficiency is None:
        return arb(setup.leak)
    if isinstance(setup.statistics, Channel):
        receiver = setup.receiver
        unlit = (-arrival(setup, setup.statistics) * (2 * receiver.xi * receiver.zeta * setup.intensity)).exp()
        passed = (1 - unlit * receiver.q**2) / 2
        wrong = passed / 2 - (1 - unlit) * ((1 - 2 * setup.statistics.phase_flip) * receiver.q / 4)
    else:
        assert setup.sifted is not None
        passed, wrong = arb(setup.sifted[0]), arb(setup.sifted[0] * setup.sifted[1])
    return (entropy_term(wrong) + entropy_term(passed - wrong) - entropy_term(passed)) * setup.inefficiency


def poisson(setup: Setup, photons: int) -> arb:
    return arb(-setup.intensity).exp() * (setup.intensity**photons / factorial(photons))


def mixture(setup: Setup, tables: Sequence[Values]) -> Values:
    """Σ p_n Pr(x, k | n) over the photon numbers analysed."""
    weights = [poisson(setup, n) for n in range(len(tables))]
    cells = range(len(OUTCOMES))
    return [[total([p * rows[x][k] for p, rows in zip(weights, tables, strict=True)]) for k in cells] for x in range(4)]


def ends(rows: Rows, end: int) -> Values:
    return [[cell[end] for cell in row] for row in rows]


def simulated(setup: Setup, channel: Channel) -> Values:
    """Pr(x, k) at the intensity μ, for all photon numbers together."""
    photons = arrival(setup, channel) * setup.intensity
    return [setup.receiver.simulate(x, channel.phase_flip, lambda share: (-photons * share).exp()) for x in range(4)]


def shannon_limit(values: Values) -> arb:
    """The entropy of Alice's bit given Bob's outcome, on the kept rounds. Leaving out rounds only lowers it."""
    pairs = [(values[basis][k], values[basis + 2][k]) for k, (basis, _) in enumerate(OUTCOMES) if basis is not None]
    return total([entropy_term(zero) + entropy_term(one) - entropy_term(zero + one) for zero, one in pairs])


def guesses(values: Values, wrong: bool) -> arb:
    """The probability of a kept round in which Bob's bit is wrong, or right. After a double click he tosses a coin."""
    result = arb(0)
    for x, row in enumerate(values):
        gate = M1 if (x < 2) == wrong else M0
        for value, (basis, pattern) in zip(row, OUTCOMES, strict=True):
            if basis == x % 2 and pattern & gate:
                result += value / (2 if pattern & M0 and pattern & M1 else 1)
    return result


def check_sifting(setup: Setup) -> list[str]:
    """Compare the stated pass probability and error rate with the tables. A gross conflict is refused."""
    if setup.sifted is None:
        return []
    (passed, rate), tables = setup.sifted, [statistics(setup, n) for n in range(setup.photons + 1)]
    unseen = (1 - total([poisson(setup, n) for n in range(len(tables))])) / 2  # what more photons could add
    lows, highs = (mixture(setup, [ends(rows, end) for rows in tables]) for end in (0, 1))
    conditions = []
    for wrong, stated in ((True, passed * rate), (False, passed * (1 - rate))):
        least, most = guesses(lows, wrong), guesses(highs, wrong) + unseen
        numbers = [x.mid().str(5, radius=False) for x in (arb(stated), least, most)]
        conflict = (
            "reconciliation.pass_probability and reconciliation.error_rate give {} {kind} bits a pulse, but the"
            " measured probabilities give {} to {}"
        ).format(*numbers, kind="wrong" if wrong else "right")
        if least * (1 - GROSS) > stated or most * (1 + GROSS) < stated:
            raise InputError(f"{conflict}; take both from the same data, at source.intensity")
        if not (least * (1 - ROUNDED) <= stated and most * (1 + ROUNDED) >= stated):
            conditions.append(f"The leak may be understated: {conflict}.")
    return conditions
