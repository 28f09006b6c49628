"""Searches, sweeps and plots of plans."""

import csv

import pytest

import certify
from certify.specs import load_spec, read_spec, template
from certify.studies import plotting
from certify.studies.plan import make_plan
from proofs import InputError
from tools.reference.specs import psk

BB84 = template("finite-bb84")
GRID = ["finite.rounds=1e2,1e4,1e6", "finite.tally=true,false"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("plans")
    assert all(point.verdict is not None for point in certify.sweep(BB84, GRID, path, jobs=1))
    return path


@pytest.fixture
def drawn(monkeypatch):
    """The arguments of the last drawing."""
    seen, draw = {}, plotting.draw

    def spy(axes, curves, *labels, caption):
        seen.update(scale=axes.get_xscale(), y_label=labels[1], caption=caption)
        draw(axes, curves, *labels, caption=caption)

    monkeypatch.setattr(plotting, "draw", spy)
    return seen


def test_a_sweep_over_rounds_resumes_verifies_and_says_expected(folder, cli):
    rows = list(csv.DictReader((folder / "rates.csv").read_text().splitlines()))
    assert {row["unit"] for row in rows} == {"expected bits per pulse"}
    assert [round(float(row["key_rate"]), 3) for row in rows[3::2]] == [0.269, 0.590]
    assert all(point.reused for point in certify.sweep(BB84, GRID, folder, jobs=1))
    assert cli("verify", folder, "--jobs", 1).returncode == 0


def test_only_what_the_spec_left_open_may_differ():
    spec = psk(4, "tail", finite={"rounds": 1e6, "test_fraction": 0.1, "test_rings": [1, 2]})
    sweep, point = make_plan(read_spec(spec), "channel.distance_km=20", (), "barrier"), ("20",)
    choices = {"finite.renyi": 1e-3, "finite.test_sectors": 4}
    assert sweep.mismatch(point, load_spec(spec, choices)) is None
    changes = {
        "finite.test_fraction": 0.2,
        "finite.test_rings": [1, 2, 3],
        "finite.secrecy": 0.1,
        "proof.cutoff": 5,
        "key_map.postselect_radius": 4,
    }
    for key, value in changes.items():
        assert key in sweep.mismatch(point, load_spec(spec, choices | {key: value}))


def test_a_plot_of_plans_is_labelled_as_expected(folder, tmp_path, drawn):
    curves = certify.plot(folder, tmp_path / "plans.svg", jobs=1)
    assert [(curve.label, curve.expected) for curve in curves] == [
        ("with the tally", True),
        ("without the tally", True),
    ]
    assert (drawn["scale"], drawn["y_label"]) == ("log", "expected key (bits per pulse)")
    assert "proved lower bounds" not in drawn["caption"]
    assert "without the tally (expected) (no key at 1 of 3 points)" in (tmp_path / "plans.svg").read_text()


def test_the_solvers_choices_do_not_split_a_curve(folder, tmp_path):
    (curve,) = certify.plot(sorted(folder.glob("*false.json")), tmp_path / "loose.svg", jobs=1)
    assert [x for x, _ in curve.points] == [1e2, 1e4, 1e6]


def test_a_forecast_never_shares_a_curve_with_a_bound(folder, tmp_path, drawn):
    certify.rate(template("matrices")).save(tmp_path / "bound.json")
    files = [tmp_path / "bound.json", folder / "rounds=1000000_tally=false.json"]
    curves = certify.plot(files, tmp_path / "both.svg", x="constraints.tolerance", best=True, jobs=1)
    assert sorted(curve.expected for curve in curves) == [False, True]
    assert "where it says expected" in drawn["caption"]


def test_optimise_finds_a_better_plan():
    finite = {"rounds": 1e9, "test_rings": [1, 2], "test_sectors": 4}
    spec = psk(3, "tail", states=2, amplitude=0.25, distance_km=1, excess_noise=0, finite=finite)
    best = certify.optimise(spec, "source.amplitude=0.2:1")
    assert best["signed"]["claim"]["unit"] == "expected bits per pulse"
    assert best.key_rate > 2 * certify.rate(spec).key_rate > 0


def test_the_solvers_own_choices_need_no_search():
    with pytest.raises(InputError, match=r"finds the best finite\.renyi"):
        certify.optimise(BB84, "finite.renyi")
