"""Specs as users write them, turned into the statements that certificates hold."""

from __future__ import annotations

import os
from collections.abc import Mapping
from importlib import resources
from typing import Any

from certify.doors.proving import working_precision
from certify.doors.reading import Table, certificate_bytes, parse, read_file
from certify.doors.statements import read_statement
from certify.specs.rounding import mend_rounding
from certify.specs.settings import apply_settings
from certify.specs.syntax import read_spec_text, tidy
from proofs.errors import InputError

Spec = Mapping[str, Any] | str | os.PathLike[str]
PROTOCOLS = ("dmcv", "unbalanced-bb84", "matrices")
TEMPLATES = (*PROTOCOLS, "finite-dmcv", "finite-bb84")


def read_spec(spec: Spec, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A spec's tables with numbers as strings, `settings` applied and rounding mended; not yet checked or filled in.

    `spec` is a mapping, the path of a TOML or JSON file, or such a file's text. A certificate stands for its statement.
    """
    if isinstance(spec, Mapping):
        raw = spec
    elif isinstance(spec, str) and ("\n" in spec or spec.lstrip().startswith("{")):
        raw = read_spec_text(spec.encode(errors="replace"), "the spec")
    elif isinstance(spec, str | os.PathLike):
        raw = read_spec_text(read_file(spec), os.fspath(spec))
    else:
        raise InputError(f"a spec is a path, a mapping or text, not {type(spec).__name__}")
    if "signed" in raw:
        return apply_settings(
            Table(parse(certificate_bytes(raw))["signed"]["statement"], "statement").raw, settings or {}
        )
    return mend_rounding(apply_settings(tidy(raw), settings or {}))


def load_spec(spec: Spec, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The checked statement, with every default filled in. A statement is itself a valid spec."""
    tables = read_spec(spec, settings)
    if tables.get("protocol") == "matrices":
        from certify.specs.kraus import replace_kraus_operators

        tables = replace_kraus_operators(tables)
    with working_precision():
        return read_statement(tables, complete=False)[1]


def template(protocol: str) -> str:
    """A commented spec that certifies as it stands."""
    if protocol not in TEMPLATES:
        raise InputError(f"there is no template for {protocol!r}; choose one of {', '.join(TEMPLATES)}")
    return (resources.files("certify") / "templates" / f"{protocol}.toml").read_text(encoding="utf-8")
