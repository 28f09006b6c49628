"""The lemmas and reductions of ../README.md. They do no I/O and know no protocol.

Rules: a ball always encloses the true value; a comparison counts only if it holds for the whole ball;
a hypothesis that is not proved raises `NotProved`.
"""
