"""The solver's failures. Bad input raises `proofs.InputError`."""

from __future__ import annotations

from proofs.errors import InputError, VerificationError


class SolverError(VerificationError):
    """The solver found no witness that the verifier accepts."""

    exit_code = 1


class Infeasible(InputError):
    """No state fits the constraints, so any rate would hold vacuously."""


class TooLarge(InputError):
    """The verifier would take the statement, but the solver would need too much memory for it."""
