"""Every command's help is plain, and its examples are command lines that it accepts."""

import re
import shlex

import click
import pytest

from certify import cli

COMMANDS = cli.app.list_commands(click.Context(cli.app))


@pytest.mark.parametrize("name", [None, *COMMANDS])
def test_help(name, capsys):
    assert cli.run([name, "--help"] if name else ["--help"]) == 0
    text = capsys.readouterr().out
    assert text.isascii() and not re.search(r"[{}]|<\w|Path|None|\.\.\.\]?\.\.\.", text)
    examples = text.partition("\nExamples:\n")[2].splitlines()
    assert len(examples) >= 2
    for line in (line for line in examples if not line.endswith("--help")):
        program, command, *arguments = shlex.split(line.partition(" > ")[0])
        assert (program, command) == ("certify", name or command)
        cli.app.get_command(click.Context(cli.app), command).make_context(command, arguments)


def test_the_arguments_are_explained(capsys):
    cli.run(["key", "--help"])
    text = capsys.readouterr().out
    assert text.startswith("Usage: certify key [OPTIONS] PLAN BLOCK...\n") and "  BLOCK...  One block" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["verfy"], "did you mean verify?"),
        (["verify"], "Missing argument 'CERT...'"),
        (["rate", "spec.toml"], "Missing option"),
        (["optimise", "spec.toml", "-o", "x"], "--over"),
        (["verify", "x", "--jobs", "many"], "not a valid integer"),
    ],
)
def test_a_usage_error_is_unusable_input(arguments, words, capsys):
    assert cli.run(arguments) == 2 and words in capsys.readouterr().err


def test_an_interruption_is_no_verdict(monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("certify.cli.verify.check_file", interrupted)
    assert cli.run(["verify", "cert.json"]) == 130
