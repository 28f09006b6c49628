"""The heterodyne link that a spec describes."""

from __future__ import annotations

from typing import Any

from proofs.errors import InputError
from proofs.protocols import read_statement
from proofs.protocols.covariance import Covariance
from proofs.protocols.covariance.statement import UnmappedLink
from proofs.protocols.dmcv import Dmcv
from proofs.protocols.dmcv.key_map import KeyMap
from proofs.protocols.dmcv.statement import Link, Optics
from proofs.protocols.finite.dmcv import DmcvPlan
from proofs.reading.fields import quote
from proofs.verifier import working_precision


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
