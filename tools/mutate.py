"""Mutation testing of the verifier: `python tools/mutate.py`. docs/evidence/mutation.md has the method.

The tests of tests/proofs run once on a copy of proofs/, which shows the lines that each one reaches. Each mutant then
lives in a fork of that process until a test fails. Exit status: 0 if every survivor is explained in
mutation_survivors.toml, 1 if one is not, and 2 if the run says nothing.
"""

from __future__ import annotations

import argparse
import gc
import importlib
import inspect
import math
import multiprocessing
import os
import re
import resource
import shutil
import signal
import struct
import sys
import tempfile
import time
import tomllib
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate, pairwise
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import pytest
from _pytest.runner import runtestprotocol
from mutants import Mutant, mutants

ROOT = Path(__file__).resolve().parent.parent
EXPLANATIONS = ROOT / "tools" / "mutation_survivors.toml"
TARGETS = ("core/*.py", "protocols/**/*.py", "reading/*.py", "keys/*.py", "verifier.py", "verdict.py")
TEST_SECONDS, MEMORY = 15, 3 * 2**30  # CPU time for one test, and address space, for a mutant that runs away
BRIEF_SECONDS = 0.25  # of tests, for a mutant that is already explained
SURVIVED, FAILED, BROKEN = 0, 10, 11
START = struct.Struct("qd")
UNUSED_PLUGINS = ("cacheprovider", "faulthandler", "logging", "warnings")
UNUSED_TESTS = [f"--ignore={ROOT / 'tests' / 'proofs' / name}" for name in ("origin", "frontend")]  # no mutant is there


def module_of(file: str) -> Any:
    return importlib.import_module("proofs." + file.removesuffix(".py").removesuffix("/__init__").replace("/", "."))


def install(file: str, mutant: Mutant) -> None:
    """Put the mutated code into the live function, or rebind the mutated constant wherever it was imported."""
    module = module_of(file)
    vars(module).setdefault("Range", module_of("reading/fields.py").Range)
    code = compile(mutant.source(), file, "exec")
    target = module
    for name in mutant.owner.split("."):
        target = vars(target)[name]
    if mutant.owner.isupper():
        exec(code, vars(module))
        for name, other in list(sys.modules.items()):
            if name.startswith("proofs.") and vars(other).get(mutant.owner) is target:
                setattr(other, mutant.owner, getattr(module, mutant.owner))
    else:
        function = inspect.unwrap(target.fget if isinstance(target, property) else target)
        (function.__code__,) = (c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == function.__name__)


class Mutator:
    """A pytest plugin that takes over the loop over the tests."""

    def __init__(
        self, copy: Path, chosen: Sequence[tuple[str, Mutant]], seconds: Mapping[str, float], jobs: int
    ) -> None:
        """`seconds` gives each mutant's time for tests."""
        self.copy, self.chosen, self.seconds, self.jobs = copy, chosen, seconds, jobs
        self.reached: dict[tuple[str, int], set[int]] = defaultdict(set)
        self.cost: dict[int, float] = {}
        self.tries: Counter[tuple[str, str]] = Counter()
        self.kills: Counter[tuple[str, str]] = Counter()
        self.fates: dict[str, str] = {}
        self.forked = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: Any) -> None:
        if self.forked and call.excinfo is not None:
            os._exit(FAILED)

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self.items = session.items
        if session.testsfailed or not all(self.trace(index) for index in range(len(self.items))):
            pytest.exit("the tests fail without any mutant", 2)
        gc.freeze()  # or each fork copies every page that the collector visits
        fate, starts = self.attempt(None, sorted(set().union(*self.reached.values())))
        if fate != "survived":
            pytest.exit("the tests fail when they run a second time, so a failure would prove nothing", 2)
        self.cost = {index: later - start + 1e-3 for (index, start), (_, later) in pairwise(starts)}
        _RUNNING.append(self)  # the workers inherit it, as it cannot be pickled
        with ProcessPoolExecutor(self.jobs, multiprocessing.get_context("fork")) as pool:
            for fates in pool.map(_judge_file, dict.fromkeys(file for file, _ in self.chosen)):
                self.fates |= fates
        return True

    def judge_file(self, name: str) -> dict[str, str]:
        fates = {}
        for file, mutant in self.chosen:
            if file == name and fates.setdefault(mutant.key, self.judge(file, mutant)) != "failed":
                print(f"{fates[mutant.key]}: {mutant.key}", file=sys.stderr, flush=True)
        return fates

    def judge(self, file: str, mutant: Mutant) -> str:
        tests = self.order(file, mutant)
        tests = tests[: 1 + bisect(list(accumulate(map(self.cost.__getitem__, tests))), self.seconds[mutant.key])]
        fate, starts = self.attempt((file, mutant), tests)
        if fate == "broken":
            pytest.exit(f"cannot install {mutant.key}", 2)
        if fate == "failed":
            self.tries.update(pair for index, _ in starts for pair in self.records(file, mutant, index))
            self.kills.update(self.records(file, mutant, starts[-1][0]))
        return fate

    def trace(self, index: int) -> bool:
        """Run one test, and note the lines that it reaches."""
        prefix, lines = f"{self.copy}{os.sep}", set()

        def line(frame: FrameType, event: str, argument: Any) -> Any:
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return line

        sys.settrace(lambda frame, event, argument: line if frame.f_code.co_filename.startswith(prefix) else None)
        try:
            reports = runtestprotocol(self.items[index], log=False, nextitem=None)
        finally:
            sys.settrace(None)
        for path, number in lines:
            self.reached[path.removeprefix(prefix), number].add(index)
        for report in reports:
            if not report.passed:
                print(report.nodeid, report.longreprtext, sep="\n", file=sys.stderr)
        return all(report.passed for report in reports)

    def places(self, file: str, mutant: Mutant) -> Iterator[tuple[str, int]]:
        if not mutant.owner.isupper():
            yield from ((file, number) for number in mutant.lines)
            return
        for path in self.copy.rglob("*.py"):
            for number, text in enumerate(path.read_text("utf-8").splitlines(), 1):
                if re.search(rf"\b{mutant.owner}\b", text):
                    yield path.relative_to(self.copy).as_posix(), number

    def records(self, file: str, mutant: Mutant, index: int) -> tuple[tuple[str, str], tuple[str, str]]:
        """Where a test's success is counted: its function's on this file, and its own on this function."""
        test = self.items[index].nodeid
        return (file, test.partition("[")[0]), (f"{file} {mutant.owner}", test)

    def order(self, file: str, mutant: Mutant) -> list[int]:
        """The tests that reach the mutant, by their cost over their chance of failing, as judged so far."""
        reaching = set().union(*(self.reached[place] for place in self.places(file, mutant)))
        cases, price = Counter[tuple[str, str]](), {}
        for index in sorted(reaching, key=self.cost.__getitem__):
            broad, narrow = self.records(file, mutant, index)
            cases[broad] += 1
            prior = (self.kills[broad] + 0.2) / (self.tries[broad] + 1) / cases[broad] ** 2
            price[index] = self.cost[index] * (self.tries[narrow] + 1) / (self.kills[narrow] + prior)
        return sorted(price, key=price.__getitem__)

    def attempt(self, change: tuple[str, Mutant] | None, tests: Sequence[int]) -> tuple[str, list[tuple[int, float]]]:
        """The mutant's fate, and the CPU time at which each test began."""
        reader, writer = os.pipe()
        child = os.fork()
        if child == 0:
            status = BROKEN
            try:
                self.forked = True
                resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                if change is not None:
                    install(*change)
                for index in tests:
                    os.write(writer, START.pack(index, time.process_time()))
                    signal.setitimer(signal.ITIMER_PROF, TEST_SECONDS)
                    runtestprotocol(self.items[index], log=False, nextitem=None)
                os.write(writer, START.pack(-1, time.process_time()))
                status = SURVIVED
            finally:
                os._exit(status)
        os.close(writer)
        with open(reader, "rb") as stream:
            starts = list(START.iter_unpack(stream.read()))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return {SURVIVED: "survived", FAILED: "failed", BROKEN: "broken"}.get(status, "crashed or hung"), starts


_RUNNING: list[Mutator] = []


def _judge_file(name: str) -> dict[str, str]:
    return _RUNNING[0].judge_file(name)


def choose(copy: Path, left_out: set[str], only: Sequence[str], keys: set[str] | None) -> list[tuple[str, Mutant]]:
    files = sorted(path.relative_to(copy).as_posix() for pattern in TARGETS for path in copy.glob(pattern))
    return [
        (file, mutant)
        for file in files
        for mutant in mutants(file, (copy / file).read_text("utf-8"))
        if f"{file} {mutant.owner}" not in left_out
        and any(text in mutant.key for text in only)
        and (keys is None or mutant.key in keys)
    ]


def report(chosen: Sequence[tuple[str, Mutant]], fates: dict[str, str], explained: dict[str, str]) -> list[str]:
    """Print the counts, and return the survivors that have no explanation."""
    survivors = [key for key, fate in fates.items() if fate == "survived"]
    for kind, count in Counter(mutant.kind for _, mutant in chosen).most_common():
        print(f"{count:6}{sum(m.kind == kind and fates[m.key] == 'survived' for _, m in chosen):5} survived  {kind}")
    print(f"{len(fates)} mutants: " + ", ".join(f"{n} {fate}" for fate, n in Counter(fates.values()).most_common()))
    for effect, count in Counter(explained[key] for key in survivors if key in explained).most_common():
        print(f"{count:6} explained: {effect}")
    for key in explained:
        if fates.get(key, "survived") != "survived":
            print(f"explained, but no longer a survivor: {key}")
    unexplained = [key for key in survivors if key not in explained]
    for key in unexplained:
        print(f"UNEXPLAINED {key}")
    return unexplained


def main() -> int:
    parser = argparse.ArgumentParser(description="Check that the verifier's tests notice small wrong changes to it.")
    parser.add_argument(
        "only", nargs="*", default=[""], metavar="TEXT", help="run the mutants whose key holds this text"
    )
    parser.add_argument("--again", type=Path, metavar="FILE", help="run those that an earlier output calls UNEXPLAINED")
    parser.add_argument("--quick", action="store_true", help="give every mutant only its likeliest tests")
    parser.add_argument("--seconds", type=float, default=math.inf, help="give no mutant more tests than take this long")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many files to work on at once")
    parser.add_argument("--thorough", action="store_true", help="give explained survivors all their tests too")
    parser.add_argument("--list", action="store_true", help="print the mutants' keys, and run nothing")
    options = parser.parse_args()
    notes = tomllib.loads(EXPLANATIONS.read_text("utf-8"))
    explained = {key: group["effect"] for group in notes["survivors"] if group["why"] for key in group["mutants"]}
    left_out = {name for group in notes["left_out"] for name in group["functions"]}
    try:
        keys = options.again and set(re.findall("^UNEXPLAINED (.*)", options.again.read_text("utf-8"), re.MULTILINE))
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.again}: {error}")
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT / "proofs", Path(folder) / "proofs", ignore=shutil.ignore_patterns("__pycache__"))
        chosen = choose(copy, left_out, options.only, keys)
        if not chosen:
            parser.error("no mutant matches")
        if options.list:
            print("\n".join(mutant.key for _, mutant in chosen))
            return 0
        sys.path.insert(0, folder)
        if not Path(module_of("verifier.py").__file__).is_relative_to(copy):
            parser.error("proofs was imported from somewhere other than its copy")
        brief = {mutant.key for _, mutant in chosen} if options.quick else () if options.thorough else explained
        seconds = {mutant.key: BRIEF_SECONDS if mutant.key in brief else options.seconds for _, mutant in chosen}
        mutator = Mutator(copy, chosen, seconds, options.jobs)
        quiet = ["-qq", "-s", "--assert=plain", *(f"-pno:{name}" for name in UNUSED_PLUGINS)]
        if pytest.main([*quiet, str(ROOT / "tests" / "proofs"), *UNUSED_TESTS], [mutator]) != 0:
            return 2
    return 1 if report(chosen, mutator.fates, explained) else 0


if __name__ == "__main__":
    sys.exit(main())
