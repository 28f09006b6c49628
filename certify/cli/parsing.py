"""How commands are declared, and how their help is laid out. A command returns its exit status, or None for 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Argument(click.Argument):
    def __init__(self, names: Sequence[str], text: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.text = text

    def get_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [str(self.metavar) if self.required else f"[{self.metavar}]"]


class _Option(click.Option):
    def __init__(self, names: Sequence[str], section: str = "Options", **settings: Any) -> None:
        super().__init__(names, **settings)
        self.section = section


class _Command(click.Command):
    def __init__(self, name: str, examples: Sequence[str], **settings: Any) -> None:
        super().__init__(name, **settings)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, _Argument):
                sections["Arguments"].append((str(parameter.metavar), parameter.text))
            elif record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
        write_examples(formatter, self.examples)


def write_examples(formatter: click.HelpFormatter, examples: Sequence[str]) -> None:
    """Never wrapped, so that each can be copied."""
    with formatter.section("Examples"):
        formatter.write("".join(f"  {line}\n" for line in examples))


def command(name: str, summary: str, *examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """`summary` is the command's line in the list of commands."""
    return click.command(name, cls=_Command, short_help=summary, examples=examples)


def argument(name: str, metavar: str, text: str, **settings: Any) -> Decorator:
    """A path, unless `type` says otherwise. With a metavar that ends in "...", a list of one or more."""
    if metavar.endswith("..."):
        settings |= {"nargs": -1, "required": True, "callback": lambda context, parameter, values: list(values)}
    return click.argument(name, cls=_Argument, metavar=metavar, text=text, **{"type": Path} | settings)


def option(names: str, metavar: str, text: str, **settings: Any) -> Decorator:
    """`names` has spaces between the flags, and may end in the parameter's name. A repeated option gives a list."""
    if settings.get("multiple"):
        settings["callback"] = lambda context, parameter, values: list(values) or None
    return click.option(*names.split(), cls=_Option, metavar=metavar, help=text, show_default=True, **settings)


def flag(names: str, text: str) -> Decorator:
    return click.option(*names.split(), is_flag=True, help=text)


def output(metavar: str, text: str) -> Decorator:
    return option("-o --output", metavar, text, type=Path, required=True)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply
