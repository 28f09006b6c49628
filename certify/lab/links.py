"""The heterodyne link that a spec describes."""

from __future__ import annotations

from typing import Any

from certify.doors.proving import working_precision
from certify.doors.reading import quote
from certify.doors.statements import Covariance, Dmcv, DmcvPlan, KeyMap, Link, Optics, UnmappedLink, read_statement
from proofs.errors import InputError


def read_dmcv(tables: dict[str, Any]) -> Link | UnmappedLink:
    if tables.get("protocol", "dmcv") != "dmcv":
        raise InputError(f'heterodyne samples belong to protocol = "dmcv", not {quote(tables["protocol"])}')
    with working_precision():
        physics, _ = read_statement(tables, complete=False)
    assert isinstance(physics, Dmcv | DmcvPlan | Covariance)
    return physics.link


def key_map_of(link: Optics) -> KeyMap | None:
    """The covariance bound has none."""
    return link.key_map if isinstance(link, Link) else None
