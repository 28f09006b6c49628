"""Run a checker on the conformance suite: `python tools/conformance.py [OPTIONS] -- COMMAND...`.

The checker gets one certificate's path at a time, in place of {} or else as its last argument, and answers by its
exit status. A block comes after the paths of its plan and of any earlier blocks.
This file needs only the standard library.
"""

from __future__ import annotations

import argparse
import fnmatch
import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

SUITE = Path(__file__).resolve().parent.parent / "certificates" / "conformance"
MANIFEST_FORMAT = "qkd-conformance/1"


def read_cases(suite: Path) -> list[dict[str, Any]]:
    path = suite / "manifest.json"
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != MANIFEST_FORMAT:
            raise ValueError(f"its format is not {MANIFEST_FORMAT}")
        cases = [
            {"after": [], **case} | {key: case[key] for key in ("file", "protocol", "exit_status", "reason")}
            for case in manifest["cases"]
        ]
        if any(case["exit_status"] not in range(4) for case in cases):
            raise ValueError("an exit_status is not 0, 1, 2 or 3")
        missing = [file for case in cases for file in (*case["after"], case["file"]) if not (suite / file).is_file()]
    except KeyError as error:
        raise ValueError(f"{path} is not a conformance manifest: the key {error} is missing") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a conformance manifest: {error}") from None
    if missing:  # a checker would refuse a missing file, and so seem to pass
        raise ValueError(f"{path} lists {missing[0]}, which is missing")
    return cases


def expected_status(case: dict[str, Any], protocols: Sequence[str] | None, signatures: bool) -> int:
    if protocols and case["protocol"] not in protocols:
        return 2
    return 0 if case["exit_status"] == 3 and not signatures else int(case["exit_status"])


def run(command: Sequence[str], paths: Sequence[Path], seconds: float) -> tuple[int | None, str]:
    """The checker's exit status, which is None after a time-out, and the last line that it printed."""
    command = command if any("{}" in word for word in command) else [*command, "{}"]
    words = [word.replace("{}", str(path)) for word in command for path in (paths if "{}" in word else paths[:1])]
    try:
        result = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        return None, f"no answer in {seconds:g} s"
    lines = (result.stderr.strip() or result.stdout.strip()).decode(errors="replace").splitlines()
    return result.returncode, lines[-1] if lines else ""


def main() -> int:
    parser = argparse.ArgumentParser(description="Run a certificate checker on the conformance suite.")
    parser.add_argument("command", nargs="+", metavar="COMMAND", help="the checker's command line, after --")
    parser.add_argument(
        "--protocol",
        action="append",
        choices=("dmcv", "matrices", "unbalanced-bb84"),
        help="a protocol that the checker knows; it must exit 2 on the others (default: all)",
    )
    parser.add_argument("--ignore-signatures", action="store_true", help="the checker does not read signatures")
    parser.add_argument("--only", default="*", metavar="GLOB", help="run the matching files, as in 'accept/*tail*'")
    parser.add_argument("--timeout", type=float, default=120, metavar="SECONDS", help="for each file (default: 120)")
    parser.add_argument("--suite", type=Path, default=SUITE, metavar="FOLDER", help="the folder of manifest.json")
    options = parser.parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    failures = 0
    try:
        cases = [case for case in read_cases(options.suite) if fnmatch.fnmatchcase(case["file"], options.only)]
        if not cases:
            raise ValueError(f"no file of the suite matches {options.only}")
        for case in cases:
            expected = expected_status(case, options.protocol, not options.ignore_signatures)
            paths = [options.suite / file for file in (*case["after"], case["file"])]
            status, said = run(options.command, paths, options.timeout)
            if status != expected:
                failures += 1
                print(f"FAIL {case['file']}: exit status {status}, not {expected}. {case['reason']}\n     {said!r}")
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"{len(cases) - failures} of {len(cases)} files gave the expected exit status")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
