"""A run loads nothing that it does not use."""

import subprocess
import sys

import pytest

from certify.specs import load_spec
from certify.specs.syntax import dump_spec
from tests.support import ROOT
from tools.reference.specs import psk
from tools.suite.stored import SUITE

PROGRAM = """import runpy, sys
sys.argv.pop(0)
try:
    runpy.run_module(sys.argv[0], run_name="__main__")
except SystemExit as end:
    print(end.code or 0, *sys.modules)"""
NEVER = {"rich", "pydantic", "matplotlib", "h5py", "cvxpy", "mpmath", "recheck", "importlib.metadata", "getpass"}
NEVER |= {"certify.reports", "certify.studies", "certify.lab", "certify.blocks", "certify.importing"}
UNSIGNED, SIGNED = SUITE / "accept" / "unsigned.json", SUITE / "accept" / "matrices-qubits.json"


def loaded(*arguments):
    output = subprocess.check_output([sys.executable, "-c", PROGRAM, *map(str, arguments)], cwd=ROOT, encoding="utf-8")
    status, *modules = output.splitlines()[-1].split()
    assert status == "0"
    return set(modules)


def commands(modules):
    return {name.removeprefix("certify.cli.") for name in modules if name.startswith("certify.cli.")}


@pytest.mark.parametrize("verifier", [["proofs"], ["certify", "verify"]], ids=" ".join)
def test_verifying_one_file(verifier):
    modules = loaded(*verifier, UNSIGNED)
    assert not modules & (NEVER | {"cryptography", "multiprocessing", "numpy", "scipy", "certify.specs"})
    assert commands(modules) <= {"parsing", "common", "verify"}
    assert "cryptography" in loaded(*verifier, SIGNED)


def test_an_unsigned_rate(tmp_path):
    (tmp_path / "spec.toml").write_text(dump_spec(load_spec(psk(2))))
    modules = loaded("certify", "rate", tmp_path / "spec.toml", "--unsigned", "-o", tmp_path / "cert.json")
    assert not modules & (NEVER | {"cryptography", "multiprocessing"})
    assert commands(modules) == {"parsing", "common", "progress", "rate"}
