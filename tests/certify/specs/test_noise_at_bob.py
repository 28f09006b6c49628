"""An excess noise that is referred to Bob describes the same channel as its value at the input."""

from decimal import Decimal

import pytest

import certify
from certify.specs import load_spec
from certify.studies.gaussian import gaussian_rate
from proofs.errors import InputError
from tools.reference.specs import psk

AT_INPUT = psk(3, states=2, channel={"transmittance": 0.25, "excess_noise": 0.04}, detector={"efficiency": 0.8})
AT_BOB = AT_INPUT | {"channel": {"transmittance": 0.25, "excess_noise_at_bob": 0.01}}


def test_both_give_one_rate():
    at_input, at_bob = (certify.rate(spec).verify() for spec in (AT_INPUT, AT_BOB))
    assert abs(at_input.key_rate - at_bob.key_rate) < Decimal("1e-8")
    assert at_bob.statement["channel"] == {"transmittance": "0.25", "excess_noise_at_bob": "0.01"}
    assert "channel.excess_noise_at_bob" in [lean.input for lean in at_bob.sensitivities]
    assert gaussian_rate(at_bob.statement) == pytest.approx(gaussian_rate(at_input.statement))


def test_one_replaces_the_other_and_both_are_refused():
    assert load_spec(AT_INPUT, {"channel.excess_noise_at_bob": 0.01}) == load_spec(AT_BOB)
    assert load_spec(AT_BOB, {"channel.excess_noise": 0.04}) == load_spec(AT_INPUT)
    with pytest.raises(InputError, match="exactly one of"):
        load_spec(AT_INPUT | {"channel": AT_INPUT["channel"] | AT_BOB["channel"]})
