"""Print pyproject.toml's dependencies, each pinned to the lowest version that it allows, for `pip install -r`."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"


def floor(requirement: str) -> str:
    match = re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(?:,<[\d.]+)?", requirement)
    if match is None:
        raise SystemExit(f"error: the dependency {requirement} is not written as NAME>=LOWEST, or NAME>=LOWEST,<LIMIT")
    return f"{match[1]}=={match[2]}"


if __name__ == "__main__":
    print(*map(floor, tomllib.loads(PROJECT.read_text("utf-8"))["project"]["dependencies"]), sep="\n")
