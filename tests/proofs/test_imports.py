"""The verifier stands on the standard library, python-flint and cryptography alone."""

import ast
import json
import subprocess
import sys

from tests.support import ROOT
from tools.suite.stored import SUITE

ALLOWED = sys.stdlib_module_names | {"proofs", "flint", "cryptography"}


def test_no_source_file_imports_anything_else():
    imported = set()
    for path in (ROOT / "proofs").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add("proofs" if node.level else node.module.split(".")[0])
            elif isinstance(node, ast.Name):
                assert node.id not in ("__import__", "eval", "exec"), path
    assert {"flint", "cryptography"} <= imported <= ALLOWED - {"importlib"}


def test_verifying_each_protocol_loads_nothing_else():
    program = (
        "import json, sys; before = set(sys.modules); import proofs.frontend.command;"
        "status = proofs.frontend.command.main(sys.argv[1:]);"
        "print(json.dumps([status, list({name.split('.')[0] for name in set(sys.modules) - before})]))"
    )
    files = [SUITE / "accept" / f"{name}.json" for name in ("dmcv-grid-tail", "matrices-overlaps", "bb84-weight")]
    result = subprocess.run([sys.executable, "-c", program, *files], cwd=ROOT, capture_output=True, check=True)
    status, loaded = json.loads(result.stdout.splitlines()[-1])
    # The compiled parts of python-flint and cryptography register these.
    runtime = {name for name in loaded if name.startswith(("_cython", "cython_runtime", "_cffi_backend", "_openssl"))}
    assert status == 0 and "flint" in loaded and set(loaded) - runtime <= ALLOWED


def test_a_link_loads_no_other_protocols_proof():
    program = "import sys, proofs; proofs.verify(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", program, SUITE / "accept" / "dmcv-symmetric-weight.json"]
    loaded = {
        name.removeprefix("proofs.protocols.") for name in subprocess.check_output(command, cwd=ROOT, text=True).split()
    }
    assert "dmcv.proof" in loaded and not loaded & {
        "bb84",
        "matrices",
        "covariance.proof",
        "finite.dmcv",
        "finite.matrices",
    }
