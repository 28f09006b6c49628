"""Sorting heterodyne samples into a plan's cells, a batch at a time."""

from __future__ import annotations

import math

import numpy as np

from certify.doors.statements import DmcvPlan, Sectors, key_partition, probe_partition
from certify.lab.batch import Batch
from certify.lab.sums import key_symbols
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.models.dmcv.outcomes import displacements
from certify.solver.problem import Array
from proofs.errors import InputError


class Sorter:
    """`counts` has one entry for each cell, in the order of docs/reference/finite-format.md."""

    def __init__(self, plan: DmcvPlan) -> None:
        self.link = plan.link
        self.kept, self.tested = key_partition(plan.link.key_map), probe_partition(plan.settings)
        self.amplitudes = geometry.signals(plan.link.source)[0]
        centres = displacements(plan.link, self.amplitudes) * math.sqrt(double(plan.link.detector.efficiency))
        self.distances, self.turns = np.abs(centres), np.exp(-1j * np.angle(centres + 0))  # −0.0 + 0 has the angle 0
        self.width = len(self.kept.names) + len(self.tested.names)
        self.counts = np.zeros(len(centres) * self.width, np.int64)

    def add(self, batch: Batch) -> None:
        tests = self._tests(batch)
        pieces = self._key_pieces(batch.x, batch.p)
        if len(tests):
            signal = batch.signal.take(tests)
            offset = (batch.x.take(tests) + 1j * batch.p.take(tests)) * self.turns[signal] - self.distances[signal]
            pieces[tests] = len(self.kept.names) + key_symbols(self.tested.maps[0], offset.real, offset.imag)
        pieces += batch.signal.astype(np.intp) * self.width
        self.counts += np.bincount(pieces, minlength=len(self.counts))

    def _tests(self, batch: Batch) -> Array:
        if batch.test is None and self.tested.names:
            raise InputError(
                "the samples have no column `test`, and the plan has test rounds; mark them with 1 and the others with"
                " 0, or name the column with --column test=NAME"
            )
        tests = np.flatnonzero([] if batch.test is None else batch.test)
        if len(tests) and not self.tested.names:
            raise InputError("the samples mark test rounds, but the plan has none; were they taken for another plan?")
        return tests

    def _key_pieces(self, x: Array, p: Array) -> Array:
        """A discarded outcome gets the index after the regions. The outer cell is the last, and may be that one."""
        regions = self.link.key_map
        pieces = key_symbols(regions, x, p).astype(np.intp, copy=False)
        if isinstance(regions, Sectors) and regions.outer is not None and self.kept.rest is not None:
            pieces += x * x + p * p >= double(regions.outer) ** 2
        return pieces
