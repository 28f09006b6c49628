"""The second checker's command, and the lone copy that needs only mpmath."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest

from certify import recheck
from recheck import bundle
from tests.recheck.altering import altered
from tests.support import ROOT


def test_the_command(certificate, cli, tmp_path):
    (tmp_path / "forged.json").write_bytes(altered(certificate("weight"), {"claim.key_rate": "1"}))
    (tmp_path / "keyless.json").write_bytes(altered(certificate("weight"), {"claim.key_rate": "-1/3"}))
    proved = cli("recheck", "keyless.json")
    assert proved.returncode == 0
    assert "≥ -0.333333333334 bits per pulse, which certifies no key" in proved.stdout
    assert "signature       not checked" in proved.stdout
    other = cli("recheck", certificate("bb84"), "keyless.json")
    assert other.returncode == 2
    assert "only the protocol dmcv" in other.stderr
    mixed = cli("recheck", "keyless.json", "forged.json", "missing.json", "--json")
    lines = [json.loads(line) for line in mixed.stdout.splitlines()]
    assert [(line["proved"], line["check"]) for line in lines] == [(True, None), (False, "claim"), (False, None)]
    assert mixed.returncode == 1
    assert "check claim is false" in mixed.stderr
    assert recheck.run([], as_json=False) == 2


def test_a_conditional_verdict_says_so_and_fails_under_strict(certificate, cli):
    doubted, proved = certificate("weight"), certificate("sectors")
    result = cli("recheck", "--strict", doubted, proved)
    assert result.returncode == 4
    assert f"{doubted}: CONDITIONAL: " in result.stdout and f"{proved}: PROVED: " in result.stdout
    assert "below the Shannon limit" in result.stdout
    assert recheck.run([str(doubted), "missing.json"], as_json=True, strict=True) == 2
    assert recheck.run([str(proved)], as_json=True, strict=True) == 0


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("recheck plan-dmcv-tested.json block-tested.json", 0, ""),
        ("recheck --json --strict unsigned.json covariance-doubted.json", 4, ""),
        ("recheck unsigned.json missing.json", 2, "missing.json: UNUSABLE: cannot read the file: No such file"),
        ("recheck missing.json unsigned.json", 2, None),
        ("recheck --help", 0, ""),
        ("recheck --unknown", 2, None),
        ("certify recheck unsigned.json", 0, ""),
    ],
)
def test_a_closed_pipe_leaves_the_status_and_no_traceback(arguments, status, complaint):
    """With no complaint to expect, the errors go into the closed pipe too."""
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        result = subprocess.run(
            [sys.executable, "-m", *arguments.split()],
            cwd=ROOT / "certificates" / "conformance" / "accept",
            env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""},
            stdout=closed,
            stderr=closed if complaint is None else subprocess.PIPE,
            text=True,
            check=False,
        )
    assert result.returncode == status
    if complaint is not None:
        assert result.stderr.startswith(complaint) and result.stderr.count("\n") == bool(complaint)


def test_a_lone_copy_needs_only_mpmath(certificate, cli, tmp_path):
    assert cli("qkd_recheck.py", module="recheck.bundle").returncode == 0
    assert "File exists" in cli("qkd_recheck.py", module="recheck.bundle").stderr
    shutil.copytree(Path(mpmath.__file__).parent, tmp_path / "mpmath")

    def python(*arguments):  # -S hides every installed package, and -E the environment
        return subprocess.run([sys.executable, "-SE", *arguments], cwd=tmp_path, capture_output=True, check=False)

    assert all(python("-c", f"import {name}").returncode == 1 for name in ("proofs", "certify", "flint", "numpy"))
    result = python("qkd_recheck.py", certificate("tail"), certificate("more sectors"), "--json")
    assert result.returncode == 0, result.stderr
    assert [json.loads(line)["proved"] for line in result.stdout.splitlines()] == [True, True]


def test_the_package_imports_only_the_standard_library_and_mpmath():
    for path in (ROOT / "recheck").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]:
                    assert name.partition(".")[0] in {*sys.stdlib_module_names, "mpmath", "recheck"}, path.name


def test_the_bundle_holds_every_module_and_no_name_twice(tmp_path, monkeypatch):
    text = bundle.bundle()
    left_out = {path.stem for path in (ROOT / "recheck").glob("*.py") if f"- recheck/{path.name}\n" not in text}
    assert left_out == {"__init__", "bundle"}
    copy = shutil.copytree(ROOT / "recheck", tmp_path / "recheck")
    with open(copy / "work.py", "a", encoding="utf-8") as file:
        file.write("lower = None\n")
    monkeypatch.setattr(bundle, "__file__", str(copy / "bundle.py"))
    with pytest.raises(ValueError, match="two meanings: lower"):
        bundle.bundle()
