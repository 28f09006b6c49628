"""Specs as users type and save them."""

import json
import re

import pytest

from certify.specs import PROTOCOLS, load_spec, template
from certify.specs.settings import parse_settings
from certify.specs.syntax import dump_spec
from proofs import InputError
from tools.reference.specs import measured_qpsk, psk

TEXT = template("dmcv")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.upper().replace("QPSK OVER 60 KM", "QPSK over 60 km").encode(),
        TEXT.replace("= 0.6 ", '= " +.6" ').replace("= 60 ", "= 6_0 ").encode(),
        json.dumps(load_spec(TEXT)).encode("utf-16"),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "crlf", "capitals", "other spellings", "json"],
)
def test_a_saved_variant_gives_the_same_statement(data, tmp_path):
    (tmp_path / "spec").write_bytes(data)
    assert load_spec(tmp_path / "spec") == load_spec(TEXT)


def test_a_number_is_the_decimal_that_was_typed():
    typed = "0.10000000000000000000001"
    assert load_spec(TEXT.replace("0.01 ", typed))["channel"]["excess_noise"] == typed
    assert load_spec(json.dumps(psk()).replace("0.01", typed))["channel"]["excess_noise"] == typed
    assert load_spec(TEXT, parse_settings([f"channel.excess_noise={typed}"]))["channel"]["excess_noise"] == typed


def test_defaults_are_filled_in():
    statement = load_spec({"protocol": "dmcv", "source": {"states": 8, "amplitude": 1}, "channel": psk()["channel"]})
    assert statement["proof"] == {"reduction": "weight", "cutoff": "20"}
    assert statement["key_map"]["sectors"] == "8"
    assert statement["channel"]["attenuation_db_per_km"] == "0.2"
    assert statement["detector"] == {"efficiency": "1", "electronic_noise": "0"}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_statement_survives_being_written_as_a_spec(protocol):
    statement = load_spec(template(protocol), {"title": 'a "1e5" \\ ξ\n# title'})
    assert load_spec(dump_spec(statement, "two\nlines")) == statement


def test_setting_a_key_replaces_its_alternatives_and_reaches_into_lists():
    assert load_spec(TEXT, {"channel.loss_db": 3})["channel"] == {"loss_db": "3", "excess_noise": "0.01"}
    changed = load_spec(measured_qpsk([(0.1, 0.2)] * 4), parse_settings(["measured[2].n=[0.05, 0.1]", "title=Run #4"]))
    assert [table["n"] for table in changed["measured"]] == ["0.1", "0.1", ["0.05", "0.1"], "0.1"]
    assert changed["title"] == "Run #4"


CUSTOM = {"constellation": "custom", "points": [[1, 0], [-1, 0]]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channel.excess_noise": -0.01}, "channel.excess_noise = -0.01 is outside the allowed range [0, 10]"),
        ({"channel.transmittance": 1.5}, "channel.transmittance = 1.5 is outside the allowed range (0, 1]"),
        ({"channel.distance_km": 5000}, "channel.distance_km = 5000 at 0.2 dB/km is outside the allowed range"),
        ({"source.amplitude": float("nan")}, 'source.amplitude = "nan" must be a decimal number in (0, 10]'),
        ({"source.amplitude": "0,6"}, 'source.amplitude = "0,6" must be a decimal number'),
        ({"source.amplitude": True}, "source.amplitude = true must be a decimal number"),
        ({"source.states": 4.5}, "source.states = 4.5 must be a whole number in [2, 1024]"),
        ({"proof.cutoff": 1000}, "proof.cutoff = 1000 is outside the allowed range [1, 100]"),
        ({"source.states": 64}, "gives dimension 1344, over the limit of 512"),
        ({"reconciliation.efficiency": 95}, "reconciliation.efficiency = 95 is outside the allowed range [0, 1]"),
        ({"key_map.postselect_phase": 0.7854}, "postselect_phase = 0.7854 is outside the allowed range [0, π/4)"),
        ({"channel.exces_noise": 0}, "unknown key channel.exces_noise; did you mean excess_noise?"),
        ({"chanel.loss_db": 0}, "unknown key chanel; did you mean channel?"),
        ({"proof.reduction": "tale"}, "did you mean tail?"),
        ({"channel.loss_db": 1, "channel.transmittance": 1}, "found loss_db and transmittance"),
        ({"source.shaping": 0.1}, "source.shaping has no meaning with the other settings"),
        ({"source": {**CUSTOM, "probabilities": [0.5, 0.49]}}, "source.probabilities sum to 0.99"),
        ({"source": {"constellation": "qam", "states": 8, "amplitude": 1}}, "must be 4, 16, 36, 64 or a larger"),
        ({"key_map": {"x_bands": [["-inf", 0.1], [0, "inf"]]}}, "x_bands[0] and key_map.x_bands[1] overlap"),
        ({"source.amplitude.size": 1}, 'cannot set "source.amplitude.size"'),
    ],
)
def test_a_wrong_spec_names_the_key_the_value_and_the_range(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_spec(TEXT, settings)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.replace("0.6 ", "0,6 ").encode(), r"line 8.*write decimals with a point"),
        (TEXT.replace("QPSK", "Zürich").encode("cp1252"), r"line 3: byte 0xfc .* save it as UTF-8"),
        (b'{"protocol": "dmcv", "protocol": "dmcv"}', "appears twice"),
        (TEXT.replace("states = 4", "states = 4\nStates = 8").encode(), "source.states is given twice"),
        (b"", "protocol is missing"),
    ],
)
def test_an_unreadable_file_is_explained(data, message, tmp_path):
    (tmp_path / "spec").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_spec(tmp_path / "spec")


@pytest.mark.parametrize("moments", [(-0.01, 0.01), (0.01, 0.009), (1.5, 2.4), (0, 0.1)])
def test_moments_that_no_photon_number_has_are_refused(moments):
    with pytest.raises(InputError, match=r"no state fits measured\[0\]"):
        load_spec(measured_qpsk([moments] * 4))


def test_the_key_map_cannot_be_changed_under_measured_counts():
    stated_leak, wider = measured_qpsk([(0.1, 0.2)] * 4), {"key_map.postselect_amplitude": 0.1}
    counted = stated_leak | {"reconciliation": {"efficiency": 0.95}}
    counted["measured"] = [table | {"counts": [4, 3, 2, 1, 5]} for table in counted["measured"]]
    assert load_spec(stated_leak, wider)["key_map"]["postselect_amplitude"] == "0.1"
    assert load_spec(counted, {"proof.cutoff": 5})["proof"]["cutoff"] == "5"
    with pytest.raises(InputError, match="the measured counts, and so the leak, belong to the spec's own key map"):
        load_spec(counted, wider)


@pytest.mark.parametrize(
    ("count", "columns", "message"), [(1, 600, "600 columns"), (300, 1, "300 Kraus"), (40, 500, "may have 457 at most")]
)
def test_kraus_operators_past_a_limit_are_refused_before_their_effects_are_formed(count, columns, message):
    tables = {"announcement": [{"kraus": [[0] * columns]}] * count, "key_map": {"projectors": [[[1]], [[1]]]}}
    with pytest.raises(InputError, match=message):
        load_spec({"protocol": "matrices", **tables})
