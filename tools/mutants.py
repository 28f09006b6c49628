"""The small wrong changes that tools/mutate.py makes to a source file."""

from __future__ import annotations

import ast
import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_PAIRS = [
    ("upper", "lower"),
    ("abs_upper", "abs_lower"),
    ("low", "high"),
    ("min", "max"),
    ("floor", "ceil"),
    ("real", "imag"),
    ("all", "any"),
    ("round_down", "round_up"),
    ("show_down", "show_up"),
    ("ROUND_FLOOR", "ROUND_CEILING"),
    ("xi", "zeta"),
]
OPPOSITE = {a: b for pair in _PAIRS for a, b in (pair, pair[::-1])}
FLIPPED = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
LOOSENED = {ast.Lt: ast.LtE, ast.Gt: ast.GtE}
DROPPED_METHODS = {"conjugate", "transpose", "sqrt", "upper", "lower", "abs_upper", "union", "min", "max", "mid"}
DROPPED_FUNCTIONS = {"widen", "abs", "reversed", "adjoint", "_inverse"}
RANGES = {"NONNEGATIVE", "UNIT_INTERVAL", "POSITIVE_UP_TO_ONE", "LEAK", "AMPLITUDE", "MOMENT", "EDGE"}


@dataclass(frozen=True)
class Mutant:
    """`owner` is the function, method or module constant in which `old` becomes `new`."""

    key: str
    kind: str
    owner: str
    lines: range
    definition: ast.stmt
    old: ast.AST
    new: ast.AST

    def source(self) -> str:
        """The whole mutated definition."""
        return ast.unparse(copy.deepcopy(self.definition, {id(self.old): self.new}))


def _with(node: Any, **fields: Any) -> Any:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _parse(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _arithmetic(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    match node:
        case ast.AugAssign(op=op):
            yield "drop a term", ast.Pass()
            if isinstance(op, ast.Add | ast.Sub):
                yield "flip a sign", _with(node, op=ast.Sub() if isinstance(op, ast.Add) else ast.Add())
        case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
            yield "drop a term", left
            yield "drop a term", right if isinstance(op, ast.Add) else ast.UnaryOp(ast.USub(), right)
            yield "flip a sign", _with(node, op=ast.Sub() if isinstance(op, ast.Add) else ast.Add())
            if isinstance(right, ast.Constant) and type(right.value) is int:
                for value in {right.value - 1, right.value + 1} - {0}:
                    yield "off by one", _with(node, right=ast.Constant(value))
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Pow() as op, right):
            yield "drop a factor", left
            if isinstance(op, ast.Mult):
                yield "drop a factor", right
        case ast.UnaryOp(ast.USub(), operand):
            yield "flip a sign", operand


def _logic(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    match node:
        case ast.Expr(ast.Call()) | ast.Raise():
            yield "delete a check or call", ast.Pass()
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                for kind, table in (("flip an inequality", FLIPPED), ("allow equality", LOOSENED)):
                    if type(op) in table:
                        yield kind, _with(node, ops=[*ops[:k], table[type(op)](), *ops[k + 1 :]])
            if len(ops) == 2:
                yield "drop a condition", ast.Compare(node.left, ops[:1], node.comparators[:1])
                yield "drop a condition", ast.Compare(node.comparators[0], ops[1:], node.comparators[1:])
        case ast.BoolOp(values=values):
            for k in range(len(values)):
                rest = values[:k] + values[k + 1 :]
                yield "drop a condition", _with(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.IfExp(_, body, orelse):
            yield "force a branch", body
            yield "force a branch", orelse
        case ast.If(body=body) if not isinstance(body[0], ast.Raise):
            for value in (True, False):
                yield "force a branch", _with(node, test=ast.Constant(value))
        case ast.Constant(bool() as value):
            yield "flip a flag", ast.Constant(not value)


def _balls(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    match node:
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in OPPOSITE:
            yield "swap ends", _with(node, attr=OPPOSITE[name])
        case ast.Name(name, ast.Load()) if name in OPPOSITE:
            yield "swap ends", _with(node, id=OPPOSITE[name])
        case ast.Subscript(_, ast.Constant(0 | 1 as index), ast.Load()):
            yield "swap ends", _with(node, slice=ast.Constant(1 - index))
        case ast.Call(ast.Name("Interval"), [low, high]):
            yield "swap ends", _with(node, args=[high, high])
            yield "swap ends", _with(node, args=[low, low])
        case ast.Call(ast.Name("kept"), [rows, ast.Constant(int() as end)]):
            yield "swap ends", _with(node, args=[rows, ast.Constant(1 - end)])
        case ast.Call(ast.Attribute(attr="at_most"), [name, small, large, words]):
            yield "flip an inequality", _with(node, args=[name, large, small, words])
        case ast.Call(ast.Attribute(value, name)) if name in DROPPED_METHODS:
            yield "drop a conjugate, root or widening", value
        case ast.Call(ast.Name(name), [first, *_]) if name in DROPPED_FUNCTIONS:
            plain = ast.Call(ast.Attribute(first, "transpose"), [], [])
            yield "drop a conjugate, root or widening", plain if name == "adjoint" else first
        case ast.Name(name, ast.Load()) if name in RANGES:
            yield "drop a range", _parse("Range()")
        case ast.Call(ast.Name("Range"), [_, *_]):
            yield "drop a range", _parse("Range()")


def _nodes(node: ast.AST, statement: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    """Each node with its statement, leaving out messages, assertions, annotations and zip's `strict`."""
    if isinstance(node, ast.JoinedStr | ast.Assert | ast.arguments) or getattr(node, "arg", None) == "strict":
        return
    statement = node if isinstance(node, ast.stmt) else statement
    yield node, statement
    skipped = [getattr(node, field, None) for field in ("annotation", "returns", "exc")]
    for child in ast.iter_child_nodes(node):
        if not any(child is other for other in skipped):
            yield from _nodes(child, statement)


def _definitions(body: list[ast.stmt], prefix: str = "") -> Iterator[tuple[str, ast.stmt]]:
    for node in body:
        match node:
            case ast.FunctionDef(name=name):
                yield prefix + name, _with(node, decorator_list=[])
            case ast.ClassDef(name=name):
                yield from _definitions(node.body, f"{name}.")
            case ast.Assign([ast.Name(name)]) if not prefix and name.isupper():
                yield name, node


def _short(node: ast.AST) -> str:
    text = ast.unparse(node).splitlines()[0]
    return text if len(text) <= 100 else f"{text[:60]}…{text[-39:]}"


def mutants(file: str, text: str) -> Iterator[Mutant]:
    """A key holds no line number, so that it outlives edits elsewhere. Equal changes in one owner are numbered."""
    seen: Counter[str] = Counter()
    for owner, definition in _definitions(ast.parse(text).body):
        for node, statement in _nodes(definition, definition):
            for kind, new in (*_logic(node), *_arithmetic(node), *_balls(node)):
                if ast.dump(new) != ast.dump(node):
                    key = f"{file} {owner}: {_short(node)} → {_short(new)}"
                    seen[key] += 1
                    place: Any = (
                        statement.test if isinstance(statement, ast.If) else getattr(statement, "iter", statement)
                    )
                    lines = range(place.lineno, place.end_lineno + 1)
                    yield Mutant(key + f" #{seen[key]}" * (seen[key] > 1), kind, owner, lines, definition, node, new)
