"""Each link is certified once, when a test first asks for it."""

from functools import cache

import pytest
from mpmath import iv, mp

import certify
from certify import recheck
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
