"""Modules that import their names only when these are asked for."""

from __future__ import annotations

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def on_demand(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that offers the names which it imports under `if TYPE_CHECKING:`.

    That block is the only list of them, so a type checker and a running program see the same names.
    """

    def fetch(name: str) -> Any:
        home = None if name.startswith("_") else homes(module).get(name)
        if home is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        package = import_module(home)
        return getattr(package, name) if hasattr(package, name) else import_module(f"{home}.{name}")

    return fetch


@cache
def homes(module: str) -> dict[str, str]:
    """Each name that `module` offers, and the module that it comes from."""
    loader: Any = sys.modules[module].__loader__
    (block,) = (node for node in ast.parse(loader.get_source(module)).body if isinstance(node, ast.If))
    imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}
