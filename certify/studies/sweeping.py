"""`sweep`: one certificate for each point, and a table of their rates.

Workers solve and verify. Only this process signs and writes, so workers need neither the key nor the folder.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from certify import keys
from certify.certificate import Certificate
from certify.doors.origin import check_signatures
from certify.doors.proving import Verdict
from certify.doors.reading import document, read_file
from certify.errors import SolverError
from certify.files import write_atomic
from certify.rates import proving
from certify.specs import Spec, load_spec, read_spec
from certify.studies import cluster, pools, table
from certify.studies.plan import MANIFEST, Plan, Point, make_plan, read_plan
from certify.studies.ranges import Over
from proofs.errors import InputError, VerificationError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


@dataclass(frozen=True)
class SweepPoint:
    """One point's fate: a `verdict` and the certificate at `path`, or an `error`.

    `reused` tells that an earlier run made the certificate. `solver_gap` is as in `Certificate`.
    """

    values: dict[str, str]
    path: Path
    verdict: Verdict | None = None
    error: VerificationError | None = None
    reused: bool = False
    solver_gap: float | None = None


def certify_point(plan: Plan, saved: bytes | None) -> tuple[Certificate, Verdict, bool]:
    """A worker's job, for a plan of one point. A saved certificate is kept if it is the point's own and verifies."""
    (point,) = plan.points
    if saved is not None:
        with suppress(VerificationError):
            certificate = Certificate(document.parse(saved))
            verdict = certificate.verify()
            if plan.mismatch(point, verdict.statement) is None:
                return certificate, verdict, True
    if plan.optimise:
        from certify.studies.search import optimise

        certificate = optimise(plan.tables(point), plan.searched, solver=plan.solver)
    else:
        certificate = proving.rate(plan.tables(point), solver=plan.solver)
    return certificate, certificate.verify(), False


def _require_usable(plan: Plan) -> None:
    """A spec that no point can use is bad input. A bad value at some points only fails those."""
    errors = []
    for point in plan.points:
        try:
            if plan.optimise:
                from certify.studies.search import prepare

                prepare(plan.tables(point), plan.searched)
            else:
                load_spec(plan.tables(point))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Keep a second sweep out, where the system has locks. The lock ends with the process, however that ends."""
    with ExitStack() as stack:
        try:
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is running in {folder}") from None
        except (ImportError, OSError):
            pass
        yield


@contextmanager
def _claim(folder: Path, plan: Plan) -> Iterator[None]:
    """Make the folder this sweep's, unless it holds other results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise InputError(f"cannot use {folder} as the sweep's folder: {error.strerror}") from None
    with _exclusive(folder):
        earlier = read_plan(folder)
        if earlier is None:
            if taken := [name for name in names if name.lower().endswith(".json") or name.lower() == table.TABLE]:
                raise InputError(f"{folder} holds {taken[0]} and is not a sweep's folder; choose another folder")
        elif conflict := plan.conflict(earlier):
            raise InputError(f"{folder} holds another sweep: {conflict}; choose another folder")
        if earlier != plan:
            write_atomic(folder / MANIFEST, plan.to_toml())
        yield


def _set_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.rejected{n or ''}") for n in itertools.count())
    try:
        return path.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise InputError(f"cannot move {path} out of the way: {error.strerror}") from None


def _signed(certificate: Certificate, verdict: Verdict, key: Ed25519PrivateKey | None) -> Verdict:
    """Add the key's signature to a certificate that a worker has just verified."""
    if key is None or keys.fingerprint(key) in [signer.fingerprint for signer in verdict.signers]:
        return verdict
    message = document.canonical(certificate["signed"])
    certificate["signatures"].append({"sshsig": keys.sign_message(message, key)})
    origin = check_signatures(message, document.signature_lines(certificate), None)
    return replace(verdict, signature=origin.status, signers=origin.signers)


@dataclass
class _Run:
    plan: Plan
    folder: Path
    key: Ed25519PrivateKey | None
    progress: Callable[[str], None]

    def path(self, point: Point) -> Path:
        return self.folder / self.plan.file_name(point)

    def arguments(self, point: Point) -> tuple[Plan, bytes | None]:
        saved = None
        with suppress(InputError):
            saved = read_file(self.path(point))
        return replace(self.plan, points=(point,)), saved

    def store(self, point: Point, outcome: tuple[Certificate, Verdict, bool] | VerificationError) -> SweepPoint:
        values, path = self.plan.values(point), self.path(point)
        if isinstance(outcome, VerificationError):
            return SweepPoint(values, path, error=outcome)
        certificate, verdict, reused = outcome
        if mismatch := self.plan.mismatch(point, certificate.statement):
            return SweepPoint(values, path, error=SolverError(f"the worker certified another statement: {mismatch}"))
        if not reused and os.path.lexists(path):
            self.progress(f"{path} was no valid certificate of its point, and is now {_set_aside(path).name}")
        signed = _signed(certificate, verdict, self.key)
        if not reused or signed is not verdict:
            certificate.save(path)
        return SweepPoint(values, path, signed, None, reused, certificate.solver_gap)

    def finish(self, pool: pools.Pool) -> list[SweepPoint]:
        plan, done = self.plan, dict[Point, SweepPoint]()
        rows = {point: table.make_row(plan, point, None) for point in plan.points}
        unchecked = {point for point in plan.points if self.path(point).exists()}
        order = sorted(plan.points, key=lambda point: point not in unchecked)
        for point, outcome in pools.run(pool, certify_point, ((p, self.arguments(p)) for p in order)):
            result = done[point] = self.store(point, outcome)
            rows[point] = table.make_row(plan, point, result.verdict or result.error)
            unchecked.discard(point)
            if not unchecked:  # until then, the earlier run's table says more
                write_atomic(self.folder / table.TABLE, table.to_csv(table.columns(plan), rows.values()))
            fate = f"FAILED: {result.error}" if result.verdict is None else result.verdict.headline()
            kept = " (kept from an earlier run)" if result.reused else ""
            self.progress(f"[{len(done)}/{len(rows)}] {plan.describe(point)}: {fate}{kept}")
        return [done[point] for point in plan.points]


def sweep(
    spec: Spec,
    over: Over | Sequence[Mapping[str, Any]],
    folder: str | os.PathLike[str],
    *,
    settings: Mapping[str, Any] | None = None,
    optimise: Over = (),
    solver: str = "barrier",
    key: Ed25519PrivateKey | str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[SweepPoint]:
    """Certify every point into `folder`, keeping those that an earlier run of this sweep has finished.

    `over` is a grid, as "table.key=start:stop:step" strings or a mapping from keys to their values; or it lists the
    points themselves, each as a mapping. `optimise` names keys to search at each point, as `certify.optimise`'s
    `over` does. The work runs in `jobs` processes, or on the Dask cluster at `scheduler`. A point that fails
    raises nothing: look at its `error`. A lost scheduler raises `InputError`, and the finished points stay.
    """
    report = progress or (lambda message: None)
    proving.choose_solver(solver)
    if jobs is not None and scheduler is not None:
        raise InputError("give a number of jobs or a scheduler, not both")
    plan = make_plan(read_spec(spec, settings), over, optimise, solver)
    _require_usable(plan)
    private = keys.load_key(key) if isinstance(key, str | os.PathLike) else key
    workers = pools.processes(jobs) if scheduler is None else cluster.connect(scheduler, report)
    with workers as pool, _claim(Path(folder), plan):
        report(f"certifying {len(plan.points)} point{'s' * (len(plan.points) > 1)} into {os.fspath(folder)}")
        return _Run(plan, Path(folder), private, report).finish(pool)
