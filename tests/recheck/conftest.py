"""Each link is certified once, and each of its operators is built once, when a test first asks for it."""

from functools import cache

import pytest
from mpmath import iv, mp

import certify
from certify import recheck
from recheck import frames, gaussians
from tests.recheck.links import SPECS


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recheck")

    @cache
    def path(name):
        certify.rate(SPECS[name], two_sided="attack" in name).save(folder / f"{name}.json")
        return folder / f"{name}.json"

    return path


@pytest.fixture
def precise():
    saved, iv.prec = iv.prec, recheck.SCALAR_BITS
    with mp.workprec(400):
        yield
    iv.prec = saved


def remembering(function):
    """For a pure function of exact numbers and intervals. An interval's text is rounded, so its ends are the key."""
    results = {}

    def remembered(*arguments):
        key = iv.prec, *(getattr(x, "_mpi_", None) or getattr(x, "_mpci_", None) or repr(x) for x in arguments)
        if key not in results:
            results[key] = tuple(function(*arguments))  # a generator is run to its end
        return results[key]

    return remembered


OPERATORS = {name: remembering(getattr(frames, name)) for name in ("region_operators", "displaced_basis")}


@pytest.fixture(autouse=True)
def shared_operators(monkeypatch):
    """A forgery mostly keeps its statement, and the operators are most of the work."""
    for module in (frames, gaussians):
        for name, function in OPERATORS.items():
            monkeypatch.setattr(module, name, function)
