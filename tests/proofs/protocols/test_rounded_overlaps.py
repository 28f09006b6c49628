"""Rounding that a statement may hold must not be something that a witness can multiply."""

from fractions import Fraction

import numpy as np
import pytest

import certify
import proofs
from certify.arrayfiles.packing import pack, unpack
from certify.specs import template
from tools.reference.qubits import binary_entropy


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_multiplier_gains_nothing_from_rounding_in_the_overlaps(sign):
    """Y − c and u + c(1 + δ) would leave the dual slack alone if the blocks were 1 + δ, and add cδ to the bound."""
    excess, shift = Fraction(sign, 2**44), sign * 2**40
    overlaps = np.kron(np.ones((2, 2)), np.eye(2)) + float(excess) * np.eye(4)
    certificate = certify.rate(template("matrices"), settings={"alice.overlaps": overlaps})
    assert 0 <= 1 - 2 * binary_entropy(0.05) - float(certificate.key_rate) < 1e-7

    (dual,) = certificate["signed"]["witness"]["duals"]
    dual["Y"] = pack(unpack(dual["Y"]) - shift * np.eye(2))
    dual["y_s"] = str(2**41)
    dual["u"] = str(Fraction(dual["u"]) + shift * (1 + excess) - Fraction(1, 100))
    certificate["signed"]["claim"]["key_rate"] = "0.47"
    with pytest.raises(proofs.NotProved, match="W3 is false"):
        proofs.verify(certificate)
