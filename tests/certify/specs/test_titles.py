"""A title never names a value that a setting or a sweep has changed."""

import pytest

import certify
from certify import cli
from certify.specs import read_spec, template
from tools.reference.specs import psk


@pytest.mark.parametrize(
    ("name", "settings", "title"),
    [
        ("dmcv", {"channel.distance_km": 80}, "QPSK"),
        ("dmcv", {"channel.loss_db": 3}, "QPSK"),
        ("dmcv", {"source.states": 8}, None),
        ("dmcv", {"channel.distance_km": 60}, "QPSK over 60 km"),
        ("dmcv", {"proof.cutoff": 4, "channel.excess_noise": 0.02}, "QPSK over 60 km"),
        ("dmcv", {"channel.distance_km": 80, "title": "Once 60 km"}, "Once 60 km"),
        ("finite-dmcv", {"channel.distance_km": 5}, "QPSK, in blocks of 1e8"),
        ("finite-dmcv", {"finite.rounds": 1e9}, "QPSK over 20 km"),
        ("finite-bb84", {"finite.rounds": 1e9}, "Qubit BB84 at 1.5% errors"),
        ("unbalanced-bb84", {"channel.transmittance": 0.5}, "Unbalanced BB84"),
        ("matrices", {"observable[0].value": 0.1}, "Qubit BB84"),
    ],
)
def test_the_templates(name, settings, title):
    assert read_spec(template(name), settings).get("title") == title


@pytest.mark.parametrize(
    ("title", "settings", "left"),
    [
        ("Bench 2 with N = 4, run 5", {"proof.cutoff": 6}, "Bench 2, run 5"),
        ("Bench 2 at 1% noise", {"channel.excess_noise": 0}, "Bench 2"),
        ("4-PSK over 4 km", {"proof.cutoff": 6}, "4-PSK over 4 km"),
        ("Link A (weight bound, new)", {"proof.reduction": "tail"}, "Link A, new"),
        ("Link A (new, 20 km)", {"channel.distance_km": 1}, "Link A"),
        ("Link A with an ideal detector", {"detector.efficiency": 0.5}, "Link A"),
        ("Zürich (old :-)) in spring", {"source.amplitude": 1}, "Zürich (old :-)) in spring"),
    ],
)
def test_other_titles(title, settings, left):
    assert read_spec(psk(4, title=title), settings)["title"] == left


@pytest.mark.parametrize("stored", ["BPSK", "BPSK over 2 km"])
def test_a_sweep_and_its_plot(tmp_path, stored):
    """A folder of an earlier release, whose certificates kept the whole title, still resumes and verifies."""
    spec, folder = psk(2, states=2, distance_km=2, title="BPSK over 2 km"), tmp_path / "curve"
    for point in certify.sweep(spec, "channel.distance_km=1,2", folder, jobs=1):
        assert point.verdict.title == "BPSK"
        point.path.write_text(point.path.read_text().replace("BPSK", stored))
    assert all(point.reused for point in certify.sweep(spec, "channel.distance_km=1,2", folder, jobs=1))
    assert cli.run(["verify", str(folder), "--jobs", "1"]) == 0
    certify.plot(folder, tmp_path / "curve.svg", jobs=1)
    assert ">BPSK<" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="another sweep: its title"):
        certify.sweep(spec | {"title": "Another"}, "channel.distance_km=1,2", folder, jobs=1)
