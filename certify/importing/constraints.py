"""What linear algebra alone shows about the constraints Tr ρΓ_j = γ_j ± tolerance. None of it enters a proof."""

from __future__ import annotations

import numpy as np

from certify.errors import Infeasible
from certify.solver.problem import Array
from certify.specs.kraus import Named

_DEPENDENT = 1e-11  # a singular value, or a distance from the observables' span, that counts as zero
_NOISE = 4 * float(np.finfo(float).eps)


def check_constraints(observables: list[Named], values: Array, tolerance: float) -> bool:
    """Refuse constraints that plainly no state of trace 1 meets. Return whether they fix the trace themselves."""
    if not observables:
        return False
    names, size = [name for name, _ in observables], len(observables[0][1])
    stack = np.array([*(matrix for _, matrix in observables), np.eye(size)])
    flat = (stack.real + stack.imag).reshape(len(stack), -1)  # an isometry from Hermitian to real matrices
    rows, identity = flat[:-1], flat[-1]
    scales = np.linalg.norm(rows, axis=1)
    scales[scales == 0] = 1
    left, singular, right = np.linalg.svd(rows / scales[:, None], full_matrices=False)
    kept = singular > _DEPENDENT
    left, singular, right = left[:, kept], singular[kept], right[kept]

    def slack(weights: Array, target: Array | float) -> float:
        """How far Σ w_j γ_j may lie from Tr ρ·target, for a state that meets the constraints."""
        rounding = _NOISE * np.abs(weights) @ (scales + np.abs(values))
        return float(tolerance * np.abs(weights).sum() + np.linalg.norm(weights @ rows - target) + rounding)

    def involved(weights: Array) -> str:
        share = np.abs(weights * scales)
        chosen = [names[j] for j in np.argsort(-share.round(12), kind="stable") if share[j] > 1e-3 * share.max()]
        return ", ".join(chosen[:6]) + (f" and {len(chosen) - 6} more" if len(chosen) > 6 else "")

    residual = values / scales - left @ (left.T @ (values / scales))
    residual -= left @ (left.T @ residual)  # a second pass removes the first one's rounding
    if residual.any():
        clash = residual / np.abs(residual).max() / scales
        if abs(clash @ values) > slack(clash, 0.0):
            raise Infeasible(
                f"no state fits {involved(clash)}: the matrices are linearly dependent, and their values in gamma"
                f" disagree by {np.abs(residual * scales).max():.2g}; if that is rounding, give a larger tolerance"
            )

    weights = left @ (right @ identity / singular) / scales
    fixed = bool(np.linalg.norm(weights @ rows - identity) < _DEPENDENT * size)
    if fixed and abs(weights @ values - 1) > slack(weights, identity):
        raise Infeasible(
            f"{involved(weights)} fix Tr ρ = {weights @ values:.15g}, but a certificate is about states of trace 1;"
            " normalise gamma or, if that is rounding, give a larger tolerance"
        )

    for name, spectrum, value in zip(names, np.linalg.eigvalsh(stack[:-1]), values, strict=True):
        room = tolerance + _NOISE * size * np.abs(spectrum).max()
        if not spectrum[0] - room <= value <= spectrum[-1] + room:
            raise Infeasible(
                f"no state of trace 1 fits {name}: its value {value:.15g} in gamma lies outside the range of its"
                f" eigenvalues, [{spectrum[0]:.15g}, {spectrum[-1]:.15g}]"
            )
    return fixed
