"""The verifier on the conformance suite, the suite's own promises, and its two commands."""

import json
import shutil
import subprocess
import sys
from decimal import Decimal

import jsonschema
import pytest

from certify import recheck
from proofs.frontend.command import Ledger, Result, check_file
from proofs.frontend.files import read_signers
from tests.proofs.support import stored_plan
from tests.support import ROOT
from tools.suite.stored import CASES, SUITE, stored_bytes

ACCEPTED = [case for case in CASES if case["exit_status"] == 0]
every_case = pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])


@every_case
def test_the_verifier(case):
    ledger = Ledger(None)
    plan, *files = *case.get("after", [None]), case["file"]
    planned = [Result(plan, stored_plan(plan))] if plan else []
    *_, result = *ledger.sift([*planned, *(check_file(str(SUITE / file), None) for file in files)]), *ledger.settle()
    assert (result.exit_code, getattr(result.error, "check", None)) == (case["exit_status"], case["check"])
    if result.exit_code == 0:
        assert (result.verdict.key_rate, result.verdict.consistent) == (Decimal(case["key_rate"]), case["consistent"])
        assert (result.verdict.status, result.status(strict=True)) in [("proved", 0), ("conditional", 4)]
        assert result.verdict.status == case["status"]
        assert result.verdict.as_json().get("key_rate_at_most") == case.get("key_rate_at_most")
        assert result.verdict.as_json().get("key_bits") == case.get("key_bits")
        assert (stored_plan(plan) if plan else result.verdict).statement["protocol"] == case["protocol"]


def test_the_accepted_files_follow_the_schema():
    schema = json.loads((ROOT / "docs" / "certificate.schema.json").read_bytes())
    validator = jsonschema.validators.validator_for(schema)(schema)
    for case in ACCEPTED:
        validator.validate(json.loads(stored_bytes(case["file"])))
    assert not validator.is_valid(json.loads(stored_bytes("refuse/unknown-key.json")))


def test_the_manifest_lists_every_file_and_every_kind_of_statement():
    files = [path for path in SUITE.glob("*/*") if not path.name.startswith(".")]
    assert sorted(path.relative_to(SUITE).as_posix() for path in files) == [case["file"] for case in CASES]
    assert sum(path.stat().st_size for path in files) < 6 * 10**6
    statements = [
        json.loads(stored_bytes(case["file"]))["signed"]["statement"] for case in ACCEPTED if "after" not in case
    ]
    kinds = {(s["protocol"], s.get("proof", {}).get("reduction"), "measured" in s) for s in statements}
    assert kinds >= {
        *(
            ("dmcv", reduction, measured)
            for reduction in ("weight", "tail", "covariance")
            for measured in (False, True)
        ),
        *(("unbalanced-bb84", reduction, False) for reduction in ("weight", "flag-state", "cross-click")),
        ("unbalanced-bb84", "weight", True),
        ("matrices", None, False),
    }


def test_the_example_key_signed_the_suite_and_an_unsigned_file_is_not_trusted():
    allowed = read_signers(SUITE / "allowed_signers")
    assert check_file(str(SUITE / "accept" / "resaved-windows.json"), allowed).verdict.signature == "trusted"
    assert check_file(str(SUITE / "accept" / "unsigned.json"), allowed).exit_code == 3


def tool(name, *arguments):
    command = [sys.executable, *([ROOT / "tools" / name] if name.endswith(".py") else ["-m", name]), *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def exits(status):
    return "--", sys.executable, "-S", "-c", f"raise SystemExit({status})"


def test_the_runner_passes_both_checkers():
    only = "--only", "refuse/signature-lowered*"
    assert tool("conformance.py", *only, "--", sys.executable, "-m", "proofs").returncode == 0
    second = "--protocol", "dmcv", "--ignore-signatures", "--", sys.executable, recheck.__file__, "{}", "--json"
    assert tool("conformance.py", *only, *second).stdout == "1 of 1 files gave the expected exit status\n"


def test_the_runner_fails_a_checker_that_accepts_everything_or_hangs():
    result = tool("conformance.py", "--only", "refuse/raised-noise*", *exits(0))
    assert result.returncode == 1 and result.stdout.count("exit status 0, not 1") == 2
    assert tool("conformance.py", "--only", "*/bb84-weight*", "--protocol", "dmcv", *exits(2)).returncode == 0
    hangs = "--timeout", "0.2", "--", sys.executable, "-c", "import time; time.sleep(60)"
    assert "no answer" in tool("conformance.py", "--only", "*/unsigned.json", *hangs).stdout


def test_the_runner_never_passes_on_nothing(tmp_path):
    assert tool("conformance.py", "--only", "nothing", *exits(0)).returncode == 2
    assert tool("conformance.py", "--", str(tmp_path / "no-such-checker")).returncode == 2
    shutil.copy(SUITE / "manifest.json", tmp_path)
    assert "is missing" in tool("conformance.py", "--suite", tmp_path, *exits(2)).stderr
    manifest = json.loads((tmp_path / "manifest.json").read_bytes())
    manifest["cases"][0]["exit_status"] = None
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert "an exit_status is not" in tool("conformance.py", "--suite", tmp_path, *exits(2)).stderr


def test_the_builder_adds_what_is_missing_and_replaces_nothing(tmp_path):
    folder = shutil.copytree(SUITE, tmp_path / "suite")
    forgery = "refuse/shrunken-w-dual.dmcv-bpsk-weight.json"
    (folder / forgery).unlink()
    assert tool("tools.suite.build", folder).stdout == f"added {forgery}\n"
    assert json.loads((folder / "manifest.json").read_bytes())["cases"] == CASES
    assert [c["file"] for c in CASES if (folder / c["file"]).read_bytes() != stored_bytes(c["file"])] == [forgery]
    assert (folder / "allowed_signers").read_text().startswith((SUITE / "allowed_signers").read_text())

    (folder / ACCEPTED[0]["file"]).unlink()
    assert "restore it" in tool("tools.suite.build", folder).stderr
    assert not (folder / ACCEPTED[0]["file"]).exists()
