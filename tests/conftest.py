import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command that a test starts compiles the project again

import sys

import pytest

from tests import launcher
from tests.support import ROOT


@pytest.fixture(autouse=True)
def private_configuration(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own signing key."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
    monkeypatch.delenv("QKD_CERTIFY_PASSPHRASE", raising=False)


@pytest.fixture(scope="session")
def launch():
    if sys.platform != "linux":  # elsewhere the system's libraries may not survive a fork
        yield launcher.run
        return
    with launcher.Launcher({**os.environ, "PYTHONPATH": str(ROOT)}) as warm:
        yield warm.run


@pytest.fixture
def cli(tmp_path, launch):
    """Run `certify` (or another module) as a user would, in the test's own folder.

    With `env`, even an empty one, it gets a new interpreter, since some variables are read only at the start.
    """

    def run(*arguments, module="certify", env=None):
        command, variables = [module, *map(str, arguments)], {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
        result = (launch if env is None else launcher.run)(command, tmp_path, variables)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    return run
