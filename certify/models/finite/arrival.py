"""What a plan expects Bob to see: each signal as a Gaussian, from a simulated channel or from a pilot."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certify.doors.statements import Link, Simulated
from certify.models import dmcv
from certify.models.common import double
from certify.models.dmcv import moments
from certify.models.dmcv.channels import Channel, gaussian_channels
from certify.solver.problem import Array


@dataclass(frozen=True)
class Arrival:
    """After the detector: each signal's stated centre, its expected mean, and the mean of |ζ − mean|²."""

    centres: Array
    means: Array
    variances: Array
    witness: Mapping[str, Any] = field(default_factory=dict)


def expected_arrival(link: Link, amplitudes: Array) -> Arrival:
    efficiency, noise = double(link.detector.efficiency), double(link.detector.noise)
    centres = dmcv.displacements(link, amplitudes) * math.sqrt(efficiency)
    if isinstance(link.statistics, Simulated):
        photons = moments.thermal_photons(link.statistics)
        return Arrival(centres, centres, np.full(len(centres), 1 + noise + efficiency * photons))
    low, high = np.array([[double(end) for end in link.statistics.group(i).n] for i in range(len(centres))]).T

    def optimism(channel: Channel) -> float:
        """Scores that were made for too little noise lose far more key than those made for too much."""
        return float((high.mean() - noise - efficiency * channel.thermal_photons) / (high - low).mean())

    for channel in gaussian_channels(link, amplitudes, optimism):
        variances = np.full(len(centres), 1 + noise + efficiency * channel.thermal_photons)
        return Arrival(centres, channel.gain * math.sqrt(efficiency) * amplitudes, variances, channel.fit().witness)
    return Arrival(centres, centres, 1 + np.maximum(high, noise))
