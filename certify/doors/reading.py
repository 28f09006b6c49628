"""The verifier's readers of files, documents, fields and matrices."""

from typing import TYPE_CHECKING

from certify.lazy import on_demand

if TYPE_CHECKING:
    from proofs.frontend.files import certificate_bytes, read_file, read_signers
    from proofs.reading import document, fields
    from proofs.reading.document import FIRST_FORMAT, UNIT, parse, require_small, unique_keys
    from proofs.reading.fields import (
        POSITIVE_UP_TO_ONE,
        UNIT_INTERVAL,
        Range,
        Table,
        integer,
        near_miss,
        number,
        printable,
        quote,
        sequence,
    )
    from proofs.reading.hermitian import Hermitian, Listing, read_hermitian, read_listing
    from proofs.reading.kinds import Kind, kind_of
else:
    __getattr__ = on_demand(__name__)
