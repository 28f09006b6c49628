"""What a statement means to the verifier, protocol by protocol."""

from typing import TYPE_CHECKING

from certify.lazy import on_demand

if TYPE_CHECKING:
    from proofs.protocols import read_statement
    from proofs.protocols.bb84 import Bb84
    from proofs.protocols.bb84.optics import CROSS_CLICKS, OUTCOMES
    from proofs.protocols.bb84.statement import Channel, Setup
    from proofs.protocols.common import LEAK, Line
    from proofs.protocols.covariance import Covariance
    from proofs.protocols.covariance.holevo import PARTS
    from proofs.protocols.covariance.statement import UnmappedLink
    from proofs.protocols.dmcv import Dmcv, key_map, source
    from proofs.protocols.dmcv.key_map import Band, KeyMap, Sectors
    from proofs.protocols.dmcv.leak import GROSS
    from proofs.protocols.dmcv.moments import Group
    from proofs.protocols.dmcv.source import Psk, Source
    from proofs.protocols.dmcv.statement import STALE_COUNTS, Link, Optics, require_within_limits
    from proofs.protocols.dmcv.statistics import Measured, Simulated
    from proofs.protocols.dmcv.symmetry import rotation
    from proofs.protocols.finite.cells import key_partition, probe_partition
    from proofs.protocols.finite.choices import usual_counts
    from proofs.protocols.finite.dmcv import DmcvPlan
    from proofs.protocols.finite.matrices import MatricesPlan
    from proofs.protocols.finite.outcomes import Outcomes
    from proofs.protocols.finite.settings import Settings
    from proofs.protocols.matrices.proof import EFFECT_SUM, Matrices, Observable
    from proofs.protocols.records import (
        CAPTURES,
        FIGURES,
        FILE_KEYS,
        NOTES,
        ROLES,
        link_figures,
        read_digest,
        recorded_files,
    )
    from proofs.protocols.sensitivity import last_digit
else:
    __getattr__ = on_demand(__name__)
