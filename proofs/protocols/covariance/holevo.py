"""Eve's information: Lemma C1 bounds the correlation of two modes, and Lemma C2 turns that into χ⁺."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import adjoint, entropy_term, scalar, total
from proofs.core.checks import Checks
from proofs.protocols.covariance.arrival import Arrival, least
from proofs.protocols.dmcv.source import Signals, alice_state

PARTS = 64


@dataclass(frozen=True)
class Correlation:
    """⟨a†a⟩ = `photons`, and Re ⟨ab⟩ ≥ `direct` + `slope`·r − √(`spread`·n). `spread` is w."""

    photons: arb
    direct: arb
    slope: fmpq
    spread: arb


def correlation(
    checks: Checks, signals: Signals, arrival: Arrival, mapping: acb_mat, slope: fmpq, diagonal: Sequence[acb]
) -> Correlation:
    """Lemma C1, where `mapping` is J and `diagonal` holds the D_k."""
    levels, probabilities = mapping.nrows(), signals[1]
    gram = mapping * adjoint(mapping)
    checks.positive("contraction", scalar(1, levels) - gram, "JJ† ⪯ 1")
    lower = acb_mat(levels, levels)
    for m in range(1, levels):
        lower[m - 1, m] = arb(m).sqrt()
    weighted = mapping * alice_state(*signals)
    mode, raised = weighted * adjoint(mapping), adjoint(lower)

    columns = zip(adjoint(weighted).tolist(), (lower * mapping).transpose().tolist(), strict=True)
    e = [sum((x * y for x, y in zip(*pair, strict=True)), acb(0)) for pair in columns]
    f = [d + beta.conjugate() * slope for d, beta in zip(diagonal, arrival.centres, strict=True)]
    spread = (mode * lower * gram * raised).trace().real
    spread += total([((p * x - 2 * y) * x.conjugate()).real for p, x, y in zip(probabilities, f, e, strict=True)])
    direct = total([(x * beta).real for x, beta in zip(e, arrival.centres, strict=True)])
    direct += least(diagonal, probabilities, arrival.boxes)
    return Correlation((mode * raised * lower).trace().real, direct, slope, spread)


def _entropy(x: arb, y: arb, square: arb) -> arb:
    """S(x, y, z²), of a state that is known to exist."""
    root = ((x + y + 1) * (x + y + 1) - 4 * square).sqrt()
    photons = (root - 1 + x - y) / 2, (root - 1 - x + y) / 2
    return total([entropy_term(m) - entropy_term(m + 1) for m in photons])


def gaussian_holevo(x: arb, y: arb, z: arb, loss: fmpq) -> arb:
    """χ_G behind a trusted loss of transmittance λ, once y and z are cut to what a state can have."""
    y, z = y.max(0), z.max(0)
    square, k = (z * z).min(x * y + x.min(y)), 1 + y * loss
    return _entropy(x, y, square) - _entropy(x - square * loss / k, y * (1 - loss) / k, square * (1 - loss) / (k * k))


def holevo(found: Correlation, arrival: Arrival, loss: fmpq) -> arb:
    """χ⁺. If r is known exactly, all parts of its range are the same."""
    width = arrival.high - arrival.low
    parts = 1 if width.is_zero() else PARTS
    z = found.direct - (found.spread * arrival.photons).upper().sqrt()
    values = [
        gaussian_holevo(
            found.photons,
            arrival.power + 2 * high + arrival.photons,
            z + (low * found.slope).min(high * found.slope),
            loss,
        )
        for low, high in pairwise(arrival.low + width * k / parts for k in range(parts + 1))
    ]
    return reduce(arb.max, values)
