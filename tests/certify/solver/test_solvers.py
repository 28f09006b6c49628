"""The two-step solver, and what happens when a solver falls short."""

import sys

import pytest

import certify
import proofs
from certify.rates import proving
from certify.solver import barrier, path
from certify.solver.linear_sdp import choose_backends
from certify.specs import template
from tools.reference.specs import measured_qpsk, psk


@pytest.mark.parametrize(
    "spec",
    [psk(6, distance_km=60, key_map={"postselect_amplitude": 0.6}), psk(3, "tail", states=2), template("matrices")],
    ids=["qpsk", "tail", "matrices"],
)
def test_frank_wolfe_is_valid_and_a_little_lower(spec):
    best = float(certify.rate(spec).key_rate)
    verdict = proofs.verify(certify.rate(spec, solver="frank-wolfe").to_json())
    assert best - 1e-3 <= verdict.key_rate <= best + 1e-8


def test_frank_wolfe_refuses_infeasible_statistics():
    with pytest.raises(proofs.InputError, match="no state fits"):
        certify.rate(measured_qpsk([(1e-4, 1.1e-4)] * 4, 3, centre=0.88), solver="frank-wolfe")


def test_mosek_without_a_licence_is_reported_and_an_open_solver_takes_over(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(template("matrices"))
    nowhere = {"MOSEKLM_LICENSE_FILE": str(tmp_path / "absent.lic"), "HOME": str(tmp_path)}
    result = cli("rate", "spec.toml", "-o", "cert.json", "--solver", "frank-wolfe", env=nowhere)
    assert result.returncode == 0
    assert "MOSEK is installed but has no usable licence (error 1008); using CLARABEL" in result.stderr


def test_without_mosek_an_open_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    assert choose_backends() == (["CLARABEL", "SCS"], "using CLARABEL")


def test_a_stalled_solver_returns_its_best_bound_with_an_honest_gap(monkeypatch):
    best, advance = certify.rate(psk()).key_rate, path.Path.advance

    def stall_early(self, *cuts):
        if self.point.mu < 1e-6:
            raise path.Stalled
        return advance(self, *cuts)

    monkeypatch.setattr(path.Path, "advance", stall_early)
    stalled = certify.rate(psk())
    assert 1e-7 < best - proofs.verify(stalled).key_rate <= stalled.solver_gap < 1e-3


def test_a_witness_that_does_not_verify_is_never_returned(monkeypatch):
    honest = barrier.make_dual

    def too_hopeful(*arguments):
        dual = honest(*arguments)
        dual.fields["u"] = repr(float(dual.fields["u"]) + 1e-3)
        return dual

    monkeypatch.setattr(barrier, "make_dual", too_hopeful)
    monkeypatch.setattr(proving, "make_dual", too_hopeful)
    with pytest.raises(certify.SolverError, match="check W3 is false"):
        certify.rate(psk(2))
