"""Checking whole folders: every certificate, and a sweep's table against its certificates."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from certify.doors.origin import AllowedSigner
from certify.doors.proving import Result, Verdict, check_file
from certify.studies import pools, table
from certify.studies.plan import MANIFEST, Plan, Point, read_plan
from proofs.errors import InputError, VerificationError

Allowed = Sequence[AllowedSigner] | None


@dataclass(frozen=True)
class Folder:
    """One folder's own files. `is_sweep` holds even if only the table is left."""

    path: Path
    certificates: list[Path]
    is_sweep: bool


def list_folders(top: Path) -> list[Folder]:
    """`top` and the folders below it, where they hold certificates or a sweep. Hidden names are passed over."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    found, visited = [], set()
    for parent, folders, names in os.walk(top, onerror=refuse, followlinks=True):
        path, real = Path(parent), os.path.realpath(parent)
        again = real in visited
        visited.add(real)
        folders[:] = [] if again else sorted(name for name in folders if not name.startswith("."))
        certificates = [path / name for name in sorted(names) if name.lower().endswith(".json") and name[0] != "."]
        folder = Folder(path, certificates, MANIFEST in names or table.TABLE in names)
        for file in (*certificates, path / MANIFEST, path / table.TABLE):
            if file.exists() and not file.is_file():  # reading a pipe would wait for ever
                raise InputError(f"{file} is not a regular file")
        if not again and (folder.certificates or folder.is_sweep):
            found.append(folder)
    if not any(folder.certificates for folder in found):
        raise InputError(f"{top} holds no certificate (no file ending in .json)")
    return found


def check_files(paths: Sequence[Path], allowed: Allowed, pool: pools.Pool) -> Iterator[Result]:
    """Verify side by side, and give the results in the order of `paths`."""
    finished, given = {}, 0
    for k, result in pools.run(pool, check_file, ((k, (str(path), allowed)) for k, path in enumerate(paths))):
        finished[k] = result if isinstance(result, Result) else Result(str(paths[k]), None, result)
        while given in finished:
            yield finished.pop(given)
            given += 1


def check_certificates(
    folder: Folder, plan: Plan | None, allowed: Allowed, pool: pools.Pool
) -> Iterator[tuple[Point | None, Result]]:
    """In a sweep's folder, a certificate must also be that of the point which its name gives."""
    points = {} if plan is None else {plan.file_name(point): point for point in plan.points}
    places = {name: k for k, name in enumerate(points)}
    paths = sorted(folder.certificates, key=lambda path: places.get(path.name, len(places)))
    for path, result in zip(paths, check_files(paths, allowed, pool), strict=True):
        point, problem = points.get(path.name), None
        if plan is not None and result.verdict is not None:
            if point is None:
                problem = "it verifies, but the sweep has no such point; move it out of the folder"
            elif mismatch := plan.mismatch(point, result.verdict.statement):
                problem = f"it verifies, but is not the sweep's point {plan.describe(point)}: {mismatch}"
        yield point, result if problem is None else Result(result.file, None, VerificationError(problem))


def check_folder(folder: Folder, allowed: Allowed, pool: pools.Pool) -> Iterator[Result]:
    """A result for each certificate, then one with an error for each fault of a sweep as a whole."""
    plan, saved = None, folder.path / table.TABLE
    try:
        plan = read_plan(folder.path)
        if plan is None and folder.is_sweep:
            raise InputError(f"the file is missing, so {table.TABLE} cannot be checked")
    except InputError as error:
        yield Result(str(folder.path / MANIFEST), None, error)
    verdicts: dict[Point, Verdict] = {}
    present = set()
    for point, result in check_certificates(folder, plan, allowed, pool):
        present.add(point)
        if point is not None and result.verdict is not None:
            verdicts[point] = result.verdict
        yield result
    if plan is None:
        return
    for point in plan.points:
        if point not in present:
            missing = VerificationError(f"the sweep has no certificate for {plan.describe(point)}")
            yield Result(str(folder.path / plan.file_name(point)), None, missing)
    try:
        for problem in table.disagreements(plan, table.read_rows(saved, table.columns(plan)), verdicts):
            yield Result(str(saved), None, VerificationError(problem))
    except InputError as error:
        yield Result(str(saved), None, error)
