"""Certificates whose proof is wrong. Each is an accepted one, altered so that one named check stops it.

A forgery is `alone` if no other check does. The builder then writes the claim that a verifier without that
check would accept.
"""

from tools.suite.forgeries import blocks, exhibits, lemmas, tail, weight  # noqa: F401 (each registers its forgeries)
from tools.suite.forgeries.exhibits import DOUBTED
from tools.suite.forgeries.registry import FORGERIES, TAIL, WEIGHT, Forgery

__all__ = ["DOUBTED", "FORGERIES", "TAIL", "WEIGHT", "Forgery"]
