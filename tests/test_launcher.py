"""A command gives the same in a fork of the launcher as in a new interpreter."""

import pytest

PROBE = """
import os, sys
print(sys.argv[1:], sys.path[0] == os.getcwd(), repr(sys.stdin.read()), os.environ["XDG_CONFIG_HOME"], "≥", end="")
print([name for name in sys.modules if name.startswith(("certify", "proofs", "recheck"))], file=sys.stderr)
"""


@pytest.mark.parametrize(("end", "status"), [("", 0), ("sys.exit(3)", 3), ("os.kill(os.getpid(), 9)", -9)])
def test_output_and_status(cli, tmp_path, end, status):
    (tmp_path / "probe.py").write_text(PROBE + "sys.stdout.flush()\n" * (status < 0) + end, "utf-8")
    forked, fresh = (cli("a b", 1, module="probe", env=env) for env in (None, {}))
    assert forked.returncode == fresh.returncode == status
    assert forked.stdout == fresh.stdout and forked.stdout.startswith("['a b', '1'] True ''")
    assert forked.stderr == fresh.stderr == "[]\n"
