"""The counts of an honest block, drawn from its plan's model."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from certify.blocks.plans import open_plan
from certify.doors.proving import PlanVerdict
from certify.files import check_writable, write_atomic
from certify.lab.options import Number
from certify.specs import Spec
from proofs.errors import InputError


def draw_counts(plan: PlanVerdict, generator: np.random.Generator) -> list[int]:
    """The commonest class comes last, since the last one takes up the rounding of all the others."""
    frequencies = np.array([max(float(q), 0.0) for q in plan.expectation.frequencies])
    order, counts = np.argsort(frequencies), np.zeros(len(frequencies), np.int64)
    counts[order] = generator.multinomial(plan.rounds, frequencies[order] / frequencies.sum())
    return [int(count) for count in counts]


def simulate_counts(
    plan: Spec, output: str | os.PathLike[str], samples: Number | None, seed: int, settings: Mapping[str, Any] | None
) -> int:
    if settings or samples is not None:
        raise InputError("counts are drawn for a plan as it stands; to change the channel or the length, write samples")
    check_writable(output, None if isinstance(plan, Mapping) else plan)
    try:
        opened = open_plan(plan, memo=True)
    except InputError as error:
        raise InputError(f"cannot write {output}: counts are drawn from a plan, not from a spec ({error})") from None
    counts = draw_counts(opened.verdict, np.random.default_rng(seed))
    write_atomic(output, json.dumps({"plan": opened.verdict.digest, "counts": counts}) + "\n")
    return opened.verdict.rounds
