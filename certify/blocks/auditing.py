"""Counting a block again from its samples."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from certify.blocks.counts import holds_counts
from certify.blocks.keying import key
from certify.doors.proving import BlockVerdict, PlanVerdict
from certify.doors.reading import printable
from certify.lab.auditing import CHECK, Audit
from proofs.errors import InputError, NotProved


def recount(plan: PlanVerdict, block: BlockVerdict, files: Mapping[str, Path], report: Callable[[str], None]) -> Audit:
    """A block's certificate records no options, so the files are read as `certify key` reads them without any."""
    for path in filter(holds_counts, files.values()):
        raise InputError(printable(f"{path} holds counts, not samples, so it cannot show that the counts are true"))
    stated = block.statement
    again = key(plan, list(files.values()), leak=stated["leak"], sha256="sha256" in stated, progress=report)
    for name in ("sha256", "counts"):
        if again["signed"]["statement"].get(name) != stated.get(name):
            raise NotProved(
                CHECK,
                f"the block differs from its samples in {name}. If they were read or calibrated with options, which a"
                " block does not record, run `certify key` with those",
            )
    return Audit(f"the counts match: they follow from {', '.join(path.name for path in files.values())}", dict(files))
