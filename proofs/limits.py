"""Limits on a certificate. Each is enforced while reading, before any operator is built."""

from __future__ import annotations

from proofs.errors import InputError

FILE_BYTES = 48 * 2**20
JSON_VALUES = 200_000
VALUE_BYTES = 64  # what each value adds to a file's size, for its cost in memory
ESCAPES = 2_000_000
WIDE_BYTES = 2**20
NESTING = 12
DIGITS = 60
EXPONENT = 400
TEXT_CHARACTERS = 1000
SIGNATURES = 64

CUTOFF = 100
STATES = 64
SIGNALS = 1024  # under the covariance bound, as are the next two
MODE_LEVELS = 256
GRID_STEPS = 400
KEY_SYMBOLS = 64
AMPLITUDE = 10
LOSS_DB = 200

DIMENSION = 512
ANNOUNCEMENTS = 256
OBSERVABLES = 4096
POSITIONS = 500_000  # of all sparse arrays together
BB84_PHOTONS = 12

ROUNDS = 10**18
CELLS = 8192
TEST_RINGS = 63
SCORE = 10**18
BLOCK_BITS = 10**21

WORK = 15 * 10**8


def proof_work(dimension: int, symbols: int) -> int:
    """The cost of one announcement: matrix products, and the entry-wise steps that dominate small ones."""
    return (symbols + 2) * dimension**2 * (dimension + 100)


def require_work(work: int, remedy: str) -> None:
    if work > WORK:
        raise InputError(f"the proof needs {work:,} units of work, over the limit of {WORK:,}; {remedy}")
