"""`python -m MODULE` in a fork of a process that has loaded the libraries already, which takes most of a short run.

Nothing of this project is loaded beforehand, so each command still imports, runs and exits as it would alone.
"""

import gc
import json
import os
import runpy
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

LIBRARIES = ("click", "flint", "mpmath", "numpy", "scipy.io", "scipy.optimize", "h5py", "matplotlib.figure")


def run(command, cwd, env):
    """The same command in a new interpreter."""
    options = {"stdin": subprocess.DEVNULL, "capture_output": True, "encoding": "utf-8"}
    return subprocess.run([sys.executable, "-m", *command], cwd=cwd, env=env, check=False, **options)


class Launcher(subprocess.Popen):
    def __init__(self, env):
        super().__init__([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env, text=True)

    def run(self, command, cwd, env):
        with tempfile.TemporaryDirectory() as folder:
            outputs = [Path(folder, name) for name in ("stdout", "stderr")]
            print(json.dumps([command, cwd, env, outputs], default=str), file=self.stdin, flush=True)
            status = int(self.stdout.readline())
            return subprocess.CompletedProcess(command, status, *(path.read_text("utf-8") for path in outputs))


def _next_request():
    """This returns only in a fork. The parent reports the fork's exit status, and waits for another request."""
    with open(os.dup(0), "rb") as requests:
        for line in requests:
            if (child := os.fork()) == 0:
                return json.loads(line)
            os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    sys.exit()


def _become(command, cwd, env, outputs):
    for number, path in enumerate([os.devnull, *outputs]):
        with open(path, "wb" if number else "rb") as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, sys.path[0] = command, cwd
    runpy.run_module(command[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    sys.path[0] = os.devnull  # the folders beside this file are named like the project's packages
    for library in LIBRARIES:
        import_module(library)
    gc.freeze()  # or each fork's exit visits them all
    _become(*_next_request())
