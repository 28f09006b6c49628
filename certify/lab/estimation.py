"""Heterodyne samples to a measured spec: centres, intervals for the moments, key counts and provenance."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from certify.files import check_writable, write_atomic
from certify.lab.batch import Batch
from certify.lab.links import read_dmcv
from certify.lab.options import Number, read_confidence, read_vacuum_variance
from certify.lab.reading import read_samples
from certify.lab.sums import Mean, Sums
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.specs import Spec, load_spec, read_spec
from certify.specs.syntax import dump_spec
from proofs import limits
from proofs.errors import InputError
from proofs.protocols.dmcv.statement import Link
from proofs.reading.fields import printable

FEWEST_SAMPLES = 100  # of each signal
ROUGH_BELOW = 10_000
CENTRE_PLACES, MOMENT_PLACES = 6, 8
_STATISTICS = ("channel", "measured", "data")
_CALIBRATION = "the vacuum variance is that of the shot noise alone, for one quadrature, in the file's units"


@dataclass(frozen=True)
class MeasuredSpec:
    """`statement` is a spec that `certify.rate` takes. `notes` are what the user should check."""

    statement: dict[str, Any]
    notes: tuple[str, ...]
    inputs: tuple[Path, ...] = ()

    @property
    def caveat(self) -> str:
        return (
            f"The {2 * len(self.statement['measured'])} intervals hold together with confidence"
            f" {self.statement['data']['confidence']}, in a normal approximation for independent samples. This is no"
            " finite-size security proof: the certified rate is asymptotic, and assumes that the intervals hold."
        )

    def to_toml(self) -> str:
        paragraphs = [
            "Measured statistics, written by `certify estimate` from the file named under [data].",
            self.caveat,
            "The counts belong to this [key_map]: after changing it, estimate again.",
            *(f"Note: {note}." for note in self.notes),
        ]
        return dump_spec(self.statement, "\n".join(textwrap.fill(paragraph, 110) for paragraph in paragraphs))

    def save(self, path: str | os.PathLike[str]) -> None:
        check_output(path, *self.inputs)
        write_atomic(path, self.to_toml())


def check_output(path: str | os.PathLike[str], *inputs: str | os.PathLike[str]) -> None:
    check_writable(path, *inputs)
    if Path(path).suffix.lower() in (".json", ".csv", ".npy", ".npz", ".mat"):
        raise InputError(f"cannot write {path}: a measured spec is TOML, so end its name in .toml")


def estimate(
    samples: str | os.PathLike[str],
    spec: Spec,
    *,
    vacuum_variance: Number = "0.5",
    confidence: Number = "0.999",
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> MeasuredSpec:
    """The spec with its statistics replaced by those of a CSV, .npy, .npz or .mat file of samples.

    An outcome is ζ = (x + ip)/√(2·vacuum_variance). The intervals hold together with probability `confidence`,
    in a normal approximation; that is no finite-size security proof.
    """
    variance, level = read_vacuum_variance(vacuum_variance), read_confidence(confidence)
    link, tables = _read_setup(spec, settings or {})
    sums = Sums(link.source.states, link.key_map, float(variance))
    notes: list[str] = []

    def consume(batch: Batch) -> None:
        sums.add(batch)
        if progress:
            progress(f"reading samples: {sums.counts.sum():,}")

    digest = read_samples(samples, consume, notes.append)
    name = printable(Path(samples).name)
    _require_enough(sums, name)
    # Bonferroni: each signal has two intervals, and each interval two ends.
    quantile = -NormalDist().inv_cdf(float(1 - level) / (4 * sums.states))
    data = {
        "file": name,
        "sha256": digest,
        "samples": int(sums.counts.sum()),
        "confidence": level,
        "vacuum_variance": variance,
    }
    try:
        measured = [_measured_table(sums, signal, quantile) for signal in range(sums.states)]
        statement = load_spec({**tables, "data": data, "measured": measured})
    except InputError as error:
        spread = float(variance) * (1 + sums.moments(0, tuple(sums.mean(0)))[0].value)
        raise InputError(
            f"{name} gives no usable statistics: {error}. Signal 0 has variance {spread:.6g} per quadrature, and the"
            f" vacuum variance given is {variance:g}; {_CALIBRATION}"
        ) from None
    inputs = [Path(path).absolute() for path in (samples, spec) if not isinstance(path, Mapping)]
    return MeasuredSpec(statement, (*notes, *_doubts(link, sums)), tuple(inputs))


def _read_setup(spec: Spec, settings: Mapping[str, Any]) -> tuple[Link, dict[str, Any]]:
    """Everything but the statistics, checked before any sample is read."""
    for key in settings:
        if key.strip().lower().replace("[", ".").partition(".")[0] in _STATISTICS:
            raise InputError(f"setting {printable(key)} would have no effect: the samples replace that table")
    tables = _without_statistics(read_spec(_without_statistics(read_spec(spec)), settings))
    link = read_dmcv({**tables, "channel": {"loss_db": "100", "excess_noise": "0"}})
    return link, tables


def _require_enough(sums: Sums, name: str) -> None:
    sizes = sums.sizes
    if not sizes.any():
        raise InputError(f"{name} holds no samples")
    if not sizes.all():
        missing = ", ".join(map(str, np.flatnonzero(sizes == 0)))
        raise InputError(
            f"{name} has no sample of signal {missing}; the spec's constellation has the signals 0 to {sums.states - 1}"
        )
    if sizes.min() < FEWEST_SAMPLES:
        raise InputError(
            f"{name} has too few samples: {sizes.min()} of signal {sizes.argmin()}. Each signal needs at least"
            f" {FEWEST_SAMPLES}, and a useful interval needs millions"
        )


def _rounded(value: float, places: int, rounding: str) -> str:
    exact = Context(prec=400)
    return f"{exact.plus(Decimal(value).quantize(Decimal(f'1e-{places}'), rounding, exact)):f}"


def _measured_table(sums: Sums, signal: int, quantile: float) -> dict[str, Any]:
    if np.abs(sums.mean(signal)).max() > limits.AMPLITUDE:
        raise InputError(
            f"signal {signal} is centred at |ζ| = {np.hypot(*sums.mean(signal)):.4g}, past the limit of"
            f" {limits.AMPLITUDE}; subtract any offset of the digitiser"
        )
    x, p = (_rounded(part, CENTRE_PLACES, ROUND_HALF_EVEN) for part in sums.mean(signal))

    def interval(mean: Mean) -> list[str]:
        half = quantile * mean.standard_error
        return [
            _rounded(mean.value - half, MOMENT_PLACES, ROUND_FLOOR),
            _rounded(mean.value + half, MOMENT_PLACES, ROUND_CEILING),
        ]

    n, n2 = sums.moments(signal, (float(x), float(p)))
    return {"centre": [x, p], "n": interval(n), "n2": interval(n2), "counts": sums.counts[signal].tolist()}


def _doubts(link: Link, sums: Sums) -> Iterator[str]:
    """Signs that the samples and the spec do not describe the same experiment."""
    sizes, total = sums.sizes, sums.sizes.sum()
    if sizes.min() < ROUGH_BELOW:
        yield (
            f"signal {sizes.argmin()} has only {sizes.min()} samples; below {ROUGH_BELOW} the intervals are wide, and"
            " miss more often than the confidence says"
        )
    amplitudes, probabilities = geometry.signals(link.source)
    surprise = np.abs(sizes - total * probabilities) / np.sqrt(total * probabilities + 1)
    if surprise.max() > 6:
        worst = surprise.argmax()
        yield (
            f"signal {worst} makes up {sizes[worst] / total:.6g} of the samples, but the spec sends it with probability"
            f" {probabilities[worst]:.6g}; the proof uses the spec's"
        )
    means = np.array([sums.mean(signal) for signal in range(sums.states)])
    noise = np.array([sums.moments(signal, tuple(mean))[0].value for signal, mean in enumerate(means)])
    excess = float(noise @ sizes / total) - double(link.detector.noise)
    if excess > 0.25 + 6 / np.sqrt(total):
        yield f"the outcomes are noisier than the detector by {excess:.3g} shot-noise units; check that {_CALIBRATION}"
    centres = means @ [1, 1j]
    weighted = sizes * amplitudes
    gain = np.vdot(weighted, centres) / max(np.vdot(weighted, amplitudes).real, 1e-300)
    allowed = 0.1 * np.abs(centres).max() + 6 * np.sqrt((1 + noise) / sizes)
    if (np.abs(centres - gain * amplitudes) > allowed).any():
        yield (
            "the centres are not a scaled, rotated copy of the constellation; check the order of the signals, the"
            " order and signs of x and p, and any offset of the digitiser"
        )


def _without_statistics(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in tables.items() if key not in _STATISTICS}
