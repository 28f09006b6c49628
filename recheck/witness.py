"""The parts of a witness, with every size checked against the link's before any matrix is built."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from recheck.link import Link
from recheck.moments import multiplied
from recheck.refusals import require
from recheck.symmetry import Phased, Rotation
from recheck.values import Array, Node


class Minorant:
    """The data of Lemma 1 or R1 for one announcement. `constants` names its further numbers."""

    def __init__(self, minorant: Node, constants: str) -> None:
        minorant.table(f"B t V d epsilon {constants}")
        self.stored_b, self.t = minorant["B"].array(2, "complex128"), minorant["t"].vector()
        self.stored_v = [block.array(2, "complex128") for block in minorant["V"].items(1, 64)]
        self.B: Array | Phased = self.stored_b
        self.V: Sequence[Array | Phased] = self.stored_v
        self.d = [block.vector() for block in minorant["d"].items(1, 64)]
        self.epsilon = minorant["epsilon"].number()
        self.kappa, self.s0, self.nu = (
            minorant[key].number() if key in minorant else Fraction(0) for key in ("kappa", "s0", "nu")
        )

    def expand(self, rotation: Rotation) -> None:
        """Become the plain minorant that Lemma S describes, with a V_z and a d_z for every effect."""
        self.B = rotation.plain_b(self.stored_b)
        self.V = [rotation.plain_v(self.stored_v[orbit], turns) for orbit, turns in rotation.effects]
        self.d = [self.d[orbit] for orbit, _ in rotation.effects]


def read_order(witness: Node) -> int:
    """The order of the witness's rotation, which is 1 for a plain witness."""
    return witness["symmetry"].whole(2, 64) if "symmetry" in witness else 1


def make_plain(link: Link, order: int, minorants: Sequence[Minorant], y: Array) -> Rotation | None:
    """Check the stored sizes. Then expand the minorants of a symmetric witness, and return its rotation."""
    rotation = Rotation(link, order) if order > 1 else None
    require(len(minorants) == link.announcements, "counts", "there is one minorant for each announcement")
    for m in minorants:
        stored = "orbit of effects" if rotation else "effect"
        require(
            len(m.V) == len(m.d) == link.alphabet // order, "blocks", f"there is one V_z and one d_z for each {stored}"
        )
        agree = m.B.columns * order == link.size >= m.B.rows == len(m.t) and all(
            v.columns == m.B.rows and v.rows == len(d) <= link.size for v, d in zip(m.V, m.d, strict=True)
        )
        require(agree and m.B.rows % order == 0, "shapes", "the sizes of B, t, V_z and d_z agree")
    require(y.rows == y.columns == link.signals, "Y shape", "Y has the size of τ_A")
    if rotation:
        rotation.require_invariant(y)
        for m in minorants:
            m.expand(rotation)
    return rotation


def read_channel(witness: Node) -> list[Fraction] | None:
    keys = "transmittance phase thermal_photons"
    return [witness["channel"].table(keys)[key].number() for key in keys.split()] if "channel" in witness else None


class Exhibit:
    """A state FF† at a cutoff of its own. An attack has Lemma 5's bases too, by announcement."""

    def __init__(self, exhibits: Node, link: Link, attack: bool) -> None:
        exhibit = exhibits.items(1)[0].table("F bases" if attack else "F")
        self.F = exhibit["F"].items(1)[0].array(2, "complex128")
        levels, extra = divmod(self.F.rows, link.signals)
        exhibit["F"].need(not extra and levels <= 101, "have states·(cutoff + 1) rows, for a cutoff of at most 100")
        exhibit["F"].need(self.F.columns <= self.F.rows, "have no more columns than rows")
        self.cutoff = levels - 1
        self.bases = [
            [basis.array(2, "complex128") for basis in bases.items(link.alphabet + 1)]
            for bases in (exhibit["bases"].items(link.announcements) if attack else [])
        ]
        square = all(v.rows == v.columns == self.F.columns for bases in self.bases for v in bases)
        exhibit.need(square, "have square bases as wide as F")


class Witness:
    """Of an asymptotic rate."""

    def __init__(self, witness: Node, link: Link) -> None:
        weight = link.reduction == "weight"
        witness.table("duals" + " weight_duals" * weight, "symmetry attacks" + " channel states" * (not link.simulated))
        witness.need("channel" not in witness or "states" not in witness, "not have both a channel and states")
        rows = witness["weight_duals"].items(len(link.groups)) if weight else []
        self.weight_duals = [[w.number() for w in row.items(3)] for row in rows]
        self.channel, order = read_channel(witness), read_order(witness)
        self.exhibits = [Exhibit(witness[k], link, k == "attacks") for k in ("states", "attacks") if k in witness]
        dual = witness["duals"].items(1)[0].table("minorants y Y" + " y_s u" * weight)
        self.y, self.Y = dual["y"].vector(), dual["Y"].array(2)
        self.y_s, self.u = (dual[key].number() if weight else Fraction(0) for key in ("y_s", "u"))
        self.minorants = [Minorant(m, "" if weight else "kappa s0") for m in dual["minorants"].items(1, 256)]

        observables = multiplied(link.groups, not weight)
        require(len(self.y) == len(observables), "counts", "there is one multiplier for each observable")
        make_plain(link, order, self.minorants, self.Y)
