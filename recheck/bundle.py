"""`python -m recheck.bundle FILE` writes the second checker as one file, which runs with mpmath alone.

The modules are joined as they are, each after those it imports. Only their imports move, so they must import each
other as `from recheck.module import name`, and no two may define the same name.
"""

from __future__ import annotations

import argparse
import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

PREFIX = "recheck."


class Module:
    def __init__(self, name: str) -> None:
        source = Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        tree = ast.parse(source)
        self.summary = ast.get_docstring(tree) or ""
        imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        sources = [getattr(node, "module", "") for node in imports]
        self.needs = [origin.removeprefix(PREFIX) for origin in sources if origin.startswith(PREFIX)]
        self.imports = {
            (origin, alias.name)
            for origin, node in zip(sources, imports, strict=True)
            for alias in node.names
            if not origin.startswith(PREFIX)
        }
        self.code = "\n".join(source.split("\n")[imports[-1].end_lineno :]).strip()
        targets = [target for node in tree.body if isinstance(node, ast.Assign) for target in node.targets]
        self.names = {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
        self.names |= {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def import_lines(imports: set[tuple[str, str]]) -> str:
    """From pairs of a module and a name. The module of a plain `import` is empty."""
    lines = []
    for origin in sorted({origin for origin, _ in imports}, key=lambda origin: (origin != "__future__", origin)):
        names = sorted(name for source, name in imports if source == origin)
        lines += [f"from {origin} import {', '.join(names)}"] if origin else [f"import {name}" for name in names]
    return "\n".join(lines)


def bundle() -> str:
    modules: dict[str, Module] = {}
    waiting = ["__main__"]
    while waiting:
        if (name := waiting.pop()) not in modules:
            modules[name] = Module(name)
            waiting += modules[name].needs
    imports = set().union(*(module.imports for module in modules.values()))
    names = [name for _, name in imports] + [name for module in modules.values() for name in module.names]
    if clashes := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"these names have two meanings: {', '.join(clashes)}")
    usage = "    python qkd_recheck.py CERT... [--json] [--strict]"
    parts = [f'"""{Module("__init__").summary}\n\n{usage}\n"""\n\n{import_lines(imports)}']
    for name in TopologicalSorter({name: module.needs for name, module in modules.items()}).static_order():
        summary = "\n".join(f"# {line}".rstrip() for line in modules[name].summary.split("\n"))
        parts.append(f"# {f' recheck/{name}.py':->118}\n{summary}\n\n{modules[name].code}")
    return "\n\n\n".join(parts) + "\n"


def write_bundle() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m recheck.bundle", description="Write the second checker as one file."
    )
    parser.add_argument("file", metavar="FILE", help="the file to write, such as qkd_recheck.py; it must not exist")
    path, text = parser.parse_args().file, bundle()
    try:
        with open(path, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
    except OSError as error:
        print(f"error: cannot write {path!a}: {error.strerror}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(write_bundle())
