"""Who may import whom."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from certify.lazy import homes
from tests.support import ROOT

DOORS = [f"certify.doors.{name}" for name in ("origin", "proving", "reading", "statements")]


def imports(*folders):
    """Each module in these folders, and the modules that it imports anywhere in its text."""
    graph = {}
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        found = graph[".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                package = ROOT.joinpath(*node.module.split("."))
                inner = {path.stem for path in package.glob("*")}
                found |= {f"{node.module}.{alias.name}" if alias.name in inner else node.module for alias in node.names}
    assert graph
    return graph


def within(modules, *packages):
    return {module for module in modules if f"{module}.".startswith(tuple(f"{package}." for package in packages))}


def test_the_errors_import_nothing_from_the_project():
    assert imports("proofs")["proofs.errors"] <= sys.stdlib_module_names


def test_the_verifier_has_no_import_circle():
    order = list(TopologicalSorter(imports("proofs")).static_order())
    assert order.index("proofs.errors") < order.index("proofs.verdict") < order.index("proofs.verifier")


def test_a_bound_depends_on_neither_origin_nor_the_terminal():
    graph = imports("proofs")
    bound = ("proofs.core", "proofs.protocols", "proofs.reading", "proofs.limits", "proofs.errors")
    used = within(set().union(*(graph[module] for module in within(graph, *bound))), "proofs", "cryptography")
    assert used == within(used, *bound)
    users = {module for module in graph if within(graph[module], "proofs.frontend")}
    assert users - within(users, "proofs.frontend") == {"proofs", "proofs.__main__"}


def test_certify_reaches_the_inside_of_proofs_only_through_its_doors():
    graph = imports("certify")
    open_to_all = {"proofs", "proofs.errors", "proofs.limits"}
    assert sorted(module for module, used in graph.items() if within(used, "proofs") - open_to_all) == DOORS


@pytest.mark.parametrize("door", DOORS)
def test_a_door_gives_each_of_its_names_and_no_other(door):
    module = import_module(door)
    assert homes(door)
    for name, home in homes(door).items():
        assert getattr(module, name) is getattr(sys.modules[home], name)
    assert not hasattr(module, "annotations")


def test_opening_the_doors_loads_nothing_behind_them():
    program = f"import sys, {', '.join(DOORS)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert not within(loaded, "proofs", "flint", "numpy", "cryptography")


def test_only_the_tests_import_from_the_tests():
    graph = imports("proofs", "certify", "recheck", "tools", "benchmarks", "figures")
    assert not [module for module, used in graph.items() if within(used, "tests")]
    assert not [module for module in within(graph, "proofs", "certify", "recheck") if within(graph[module], "tools")]
