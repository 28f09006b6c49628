"""The command line, and verdicts in words."""

from __future__ import annotations

import argparse
import codecs
import errno
import io
import json
import os
import sys
import unicodedata
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import TextIO

from recheck.ledger import Ledger, recheck_files
from recheck.rates import Verdict

GRAVITY = 1, 2, 4, 0  # exit statuses, the gravest first
STAND_INS = {
    **{"≥": ">=", "≤": "<=", "⪰": ">=", "⪯": "<=", "≻": ">", "−": "-", "±": "+/-", "×": "x", "·": "*", "⊗": "(x)"},
    **{"⟨": "<", "⟩": ">", "‖": "||", "√": "sqrt", "†": "^dag", "′": "'", "ϱ": "rho", "\u0304": "-bar"},
    **{"⁻": "^-", "¹": "1", "²": "^2", "₀": "0", "₁": "1", "₂": "2"},
}
Lines = list[tuple[str, str]]


def compact(number: str) -> str:
    """The same value, without its zeros."""
    return f"{Decimal(number).normalize(Context(prec=12)):g}"


def rate_lines(verdict: Verdict) -> tuple[str, Lines]:
    no_key = "" if Fraction(verdict["key_rate"]) > 0 else ", which certifies no key"
    basis = "peer-reviewed" if verdict["reduction"] == "weight" else "not peer-reviewed"
    consistency = "proved" if verdict["consistent"] else "not proved"
    if "widening" in verdict:
        consistency += f", for constraints widened by at most {compact(verdict['widening'])}"
    lines = [
        ("entropy H(Z|E)", f"≥ {verdict['entropy']} bits per pulse, after all corrections"),
        ("leak", f"≤ {verdict['leak']} bits per pulse"),
    ]
    if verdict["reduction"] == "covariance":
        basis, lines[0] = "partly peer-reviewed", ("I(X:Y) − χ(Y:E)", f"≥ {verdict['entropy']} bits per pulse")
    if "key_rate_at_most" in verdict:
        lines.append(("explicit attack", f"leaves ≤ {verdict['key_rate_at_most']} bits per pulse"))
    return f"key rate ≥ {verdict['key_rate']} bits per pulse{no_key}", [
        *lines,
        ("rests on", f"the {verdict['reduction']} reduction ({basis})"),
        ("consistency", consistency),
        ("assumes", "an asymptotic rate under collective attacks, and devices as stated"),
    ]


def plan_lines(verdict: Verdict) -> tuple[str, Lines]:
    return f"a plan whose expected key is ≥ {verdict['key_rate']} bits per pulse; only its blocks certify key", [
        ("blocks", f"of {verdict['rounds']:,} pulses, each with ε ≤ {compact(verdict['epsilon'])}"),
        ("expected leak", f"≤ {verdict['leak']} bits per pulse"),
        ("rests on", "Theorem F and the single-round inequality (not peer-reviewed)"),
        ("assumes", "devices as stated, a plan fixed before each block, and the protocol of Theorem F"),
        ("digest", verdict["digest"]),
    ]


def block_lines(verdict: Verdict) -> tuple[str, Lines]:
    key = f"{verdict['key_bits']:,} secret bits" if verdict["key_bits"] else "no key"
    lines = [("assumes", "the stated counts and leak, and all that its plan assumes"), ("plan", verdict["plan"])]
    return f"{key}, with ε ≤ {compact(verdict['epsilon'])}", lines


def describe(verdict: Verdict) -> str:
    headline, lines = {"plan": plan_lines, "block": block_lines}.get(verdict.get("kind", ""), rate_lines)(verdict)
    lines = [("condition", condition) for condition in verdict["conditions"]] + lines
    lines.append(("signature", "not checked; certify verify and ssh-keygen check signatures"))
    return "\n".join([f"{verdict['status'].upper()}: {headline}", *(f"  {name:<16}{text}" for name, text in lines)])


def describe_total(total: Verdict) -> str:
    sums = f"{total['key_bits']:,} secret bits from {total['blocks']:,} block(s), with ε ≤ {compact(total['epsilon'])}"
    left_out = f"; this leaves out {total['refused']:,} refused file(s)" if total["refused"] else ""
    return f"total: {total['status'].upper()}: {sums}{left_out}"


def say(stream: TextIO, *lines: str) -> None:
    """Write and flush. Once the reader has left, the rest is dropped, and the exit status still covers every file."""
    try:
        print("".join(f"{line}\n" for line in lines), end="", file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe as EINVAL
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def run(paths: Sequence[str], as_json: bool, strict: bool = False) -> int:
    """Print a verdict for each file, and return the gravest exit status. No file at all is unusable."""
    statuses, ledger = [], Ledger()
    for path, status, verdict in recheck_files(paths, ledger):
        statuses.append(4 if strict and verdict.get("conditions") else status)
        name = path if path.isprintable() else ascii(path)
        if as_json:
            say(sys.stdout, json.dumps({"file": path, **verdict}))
        elif status == 0:
            say(sys.stdout, f"{name}: {describe(verdict)}")
        if status:
            say(sys.stderr, f"{name}: {'NOT PROVED' if status == 1 else 'UNUSABLE'}: {verdict['error']}")
    if ledger.blocks:
        total = ledger.total(refused=sum(status in (1, 2) for status in statuses))
        say(sys.stdout, json.dumps(total) if as_json else describe_total(total))
    return min(statuses, key=GRAVITY.index, default=2)


def spell_out(error: UnicodeError) -> tuple[str, int]:
    """ASCII for one character that an encoding lacks: a sign, a Greek letter's name, or else its escape."""
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    kind, _, letter = unicodedata.name(symbol, "").replace("LAMDA", "LAMBDA").partition(" LETTER ")
    greek = {"GREEK SMALL": letter.lower(), "GREEK CAPITAL": letter.title()}.get(kind)
    return STAND_INS.get(symbol) or greek or symbol.encode("ascii", "backslashreplace").decode(), error.start + 1


def main() -> int:
    codecs.register_error("spell-out", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell-out")
    parser = argparse.ArgumentParser(
        prog="recheck", description="Prove the claim of DM-CV-QKD certificates. Signatures are not checked."
    )
    parser.add_argument("certificates", nargs="+", metavar="CERT", help="certificates; blocks need their plan")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each certificate")
    parser.add_argument("--strict", action="store_true", help="exit with status 4 if a verdict is conditional")
    try:
        arguments = parser.parse_args()
    finally:  # the help or a usage error may still be buffered
        say(sys.stdout)
        say(sys.stderr)
    return run(arguments.certificates, arguments.json, arguments.strict)
