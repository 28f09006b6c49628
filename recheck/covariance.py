"""The verdict under the covariance bound of proofs/covariance.md."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise

from mpmath import iv

from recheck.definite import require_positive
from recheck.frames import displaced_basis, fock_length
from recheck.gaussians import named_channel, require_fit
from recheck.information import Trapezoid, gaussian_holevo
from recheck.link import Setup
from recheck.matrices import Matrix
from recheck.rates import NO_STATE, Verdict, proved
from recheck.refusals import require
from recheck.scalars import (
    SHORT_BITS,
    Interval,
    conjugate,
    enclose,
    ends,
    log2,
    lower,
    precision,
    require_ordered,
    rounded_down,
    rounded_up,
    square_modulus,
    upper,
)
from recheck.values import Array, Node
from recheck.witness import read_channel
from recheck.work import require_paid

MOST_SIGNALS = 1024
SHIFT_PARTS = 64


class Constellation(Setup):
    """`photons` is n⁺, `shift` holds every r, and `boxes` every u_k, unless the data are pooled."""

    def __init__(self, statement: Node) -> None:
        super().__init__(statement, MOST_SIGNALS)
        statement["proof"].table("reduction")
        if "data" in statement:
            statement["data"].without("key_map", "under the covariance bound")
        reconciliation = statement["reconciliation"].table("direction efficiency")
        reconciliation["direction"].word("reverse")
        self.code_efficiency, self.pooled = reconciliation["efficiency"].number(0, 1), "pooled" in statement
        self.power = sum(p * square_modulus(beta) for p, beta in zip(self.probabilities, self.received, strict=True))
        self.stated, self.boxes = [], [iv.mpc(0)] * self.signals
        if self.simulated:
            self.photons, self.shift = self.thermal, iv.mpf(0)
            return
        rows = [
            row.table("centre" if self.pooled else "centre n a") for row in statement["measured"].items(self.signals)
        ]
        for table in [statement["pooled"].table("n a")] if self.pooled else rows:
            means = [table["a"]] if self.pooled else table["a"].items(2)
            self.stated.append({"n": [table["n"].span()], "a": [mean.span() for mean in means]})
            table.need(table["n"].span()[1] >= self.noise, "have moments that some state can give")
        shares = [1] if self.pooled else self.probabilities
        most = [enclose((stated["n"][0][1] - self.noise) / self.efficiency) for stated in self.stated]
        self.photons = sum(p * n for p, n in zip(shares, most, strict=True))
        spans = [[iv.mpf(list(map(enclose, span))) for span in stated["a"]] for stated in self.stated]
        if self.pooled:
            self.shift = spans[0][0] / enclose(self.efficiency)
        else:
            self.boxes = [iv.mpc(*box) / iv.sqrt(enclose(self.efficiency)) for box in spans]
            self.shift = self.paired(list(map(conjugate, self.received)))

    def paired(self, factors: list[Interval]) -> Interval:
        """The range of Σ p_k Re(factor_k u_k) over the boxes."""
        return sum(p * (f * u).real for p, f, u in zip(self.probabilities, factors, self.boxes, strict=True))


def correlation(
    setup: Constellation, length: int, contraction: Array, slope: Fraction, offsets: list[Interval]
) -> tuple[Interval, Interval]:
    """x and z₀ of Lemma C1, with no matrix as large as τ_A.

    Row k of Φ holds √p_k |α_k⟩ in the Fock basis, so τ_A = ΦΦ†; the levels cut are in its error. Then x = ‖aJΦ‖²,
    Σ e_k β_k = Tr (A†Φ)†βΦ, and √w = ‖A†Φ − F̄Φ‖, in which nothing cancels after squaring.
    """
    j, levels = contraction.matrix(), contraction.rows
    require_positive((-j.adjoint().gram()).plus(1), "contraction", "JJ† ⪯ 1")
    states = [displaced_basis(conjugate(alpha), 0, length) for alpha in setup.sent]
    cut = Matrix.assembled(length, setup.signals, [(0, k, state) for k, (state, _) in enumerate(states)])
    phi = cut.adjoint().scaled(list(map(iv.sqrt, setup.probabilities))).widened(max(lost for _, lost in states))
    mode, roots = j.times(phi), [iv.sqrt(m) for m in range(levels)]
    weighted = mode.scaled(roots)
    raised = j.adjoint().times(mode.picked([0, *range(levels - 1)], range(length)).scaled(roots))  # A†Φ
    bars = [conjugate(d) + enclose(slope) * beta for d, beta in zip(offsets, setup.received, strict=True)]
    spread = enclose((raised - phi.scaled(bars)).norm()[1]) * iv.sqrt(setup.photons.b)
    return weighted.inner(weighted).real, raised.inner(phi.scaled(setup.received)).real + setup.paired(offsets) - spread


def holevo(setup: Constellation, x: Interval, z: Interval, slope: Fraction) -> Fraction:
    """χ⁺."""
    (low, high), kept = ends(setup.shift), enclose(setup.efficiency / (1 + setup.noise))
    cuts, base = (
        [low + (high - low) * k / SHIFT_PARTS for k in range(SHIFT_PARTS + 1)],
        upper(setup.power + setup.photons),
    )
    return max(
        upper(
            gaussian_holevo(
                x, max(base + 2 * b, Fraction(0)), max(lower(z) + min(slope * a, slope * b), Fraction(0)), kept
            )
        )
        for a, b in set(pairwise(cuts))
    )


def prove_covariance(signed: Node) -> Verdict:
    setup, claim = Constellation(signed["statement"]), signed["claim"].table("key_rate unit")
    unit, rate = claim["unit"].word("bits per pulse"), claim["key_rate"].number()
    witness = signed["witness"].table(
        "J slope information" + " D" * (not setup.pooled), "channel" * (not setup.simulated)
    )
    j, slope = witness["J"].array(2, "complex128", longest=MOST_SIGNALS), witness["slope"].number(-(10**6), 10**6)
    rule, named, offsets = Trapezoid(witness["information"]), read_channel(witness), [iv.mpc(0)] * setup.signals
    if not setup.pooled:
        parts = [part[0] for part in witness["D"].array(1, "complex128", longest=MOST_SIGNALS).parts()]
        offsets = [iv.mpc(*map(enclose, entry)) for entry in zip(*parts, strict=True)]
    require(
        j.rows <= 256 and j.columns == setup.signals, "J shape", "J has at most 256 rows, and a column for each signal"
    )
    require(len(offsets) == setup.signals, "D shape", "D has an entry for each signal")
    if named is not None:
        channel = named_channel(setup, named)
        for i, stated in enumerate(setup.stated):
            require_fit(setup, channel, None if setup.pooled else i, stated)

    with precision(SHORT_BITS):
        thermal = enclose(setup.efficiency) * setup.photons if setup.simulated else 0
        mu = enclose(setup.efficiency) / (enclose(1 + setup.noise) + thermal)
        delta, centres = 0 if setup.simulated else mu * setup.photons, [iv.sqrt(mu) * beta for beta in setup.received]
        length = fock_length(setup.sent, 0)
        require_paid(rule.work(centres) + setup.signals * (length * (2500 + 6 * j.rows) + 3 * j.rows**2), [j])
        chi = holevo(setup, *correlation(setup, length, j, slope, offsets), slope)
        v, t = enclose(rule.variance), enclose(rule.order)
        nats = iv.log(v) - (1 + delta) + (mu * (setup.power + 2 * setup.shift) + 1 + delta) / v
        nats -= (delta + rule.log_integral(centres, setup.probabilities)) / t
        information = max(lower(nats / iv.ln2), Fraction(0))  # I⁻ of Lemma C3
    require_ordered(information, log2(setup.signals), "ceiling", "the mutual information is at most log d")
    entropy, leak = information - chi, (1 - setup.code_efficiency) * information
    require(rate <= entropy - leak, "claim", "the claimed rate is at most β_EC I(X:Y) − χ(Y:E)")
    consistent = setup.simulated or named is not None
    figures = {"key_rate": rounded_down(rate), "entropy": rounded_down(entropy), "leak": rounded_up(leak)}
    return proved([] if consistent else [NO_STATE], **figures, unit=unit, reduction="covariance", consistent=consistent)
