"""A long run says how long it may still take, and calls that an estimate. The clock is a fake one."""

import itertools
import re
from types import SimpleNamespace

import pytest

import certify
from certify.solver import pace
from certify.specs import read_spec, template
from tools.reference.specs import psk

LEFT = re.compile(r", an estimated (\d+) (s|min) left$")


def ticking(monkeypatch, seconds):
    """Each look at the clock finds it this much later."""
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=itertools.count(0, seconds).__next__))


def test_the_time_left_follows_from_the_speed_so_far(monkeypatch):
    ticking(monkeypatch, 2)
    messages = []
    timer = pace.Pace(messages.append)
    for left in (100, 99, 98, 50, 20, 0):
        timer.report("solving", left)
    times = ["", "", "4 min", "10 s", "5 s", ""]
    assert messages == [f"solving, an estimated {time} left" if time else "solving" for time in times]


def test_no_estimate_is_made_before_there_is_headway(monkeypatch):
    ticking(monkeypatch, 100)
    messages = []
    timer = pace.Pace(messages.append)
    for left in (5, 5, float("inf"), 7, float("nan")):
        timer.report("solving", left)
    assert messages == ["solving"] * 5


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.1, "5 s"), (41, "45 s"), (56, "1 min"), (61, "2 min"), (5400, "90 min"), (7300, "2.1 h")]
)
def test_times_are_rounded_up(seconds, text):
    assert pace.duration(seconds) == text


def estimates(messages, phase):
    """Each estimate in seconds, with the number of the phase's messages that were still to come."""
    own = [message for message in messages if message.startswith(phase)]
    found = ((LEFT.search(message), len(own) - 1 - k) for k, message in enumerate(own))
    return [(int(match[1]) * (60 if match[2] == "min" else 1), rest) for match, rest in found if match]


@pytest.mark.parametrize(
    ("spec", "options", "phase"),
    [
        (psk(4, "tail"), {}, "solving"),
        (psk(2, "weight"), {"two_sided": True}, "finding an attack"),
        (read_spec(template("finite-bb84")), {}, "solving"),
    ],
    ids=["rate", "attack", "plan"],
)
def test_a_slow_solve_is_told_roughly_how_long_it_has_left(spec, options, phase, monkeypatch):
    ticking(monkeypatch, 60)
    messages = []
    certify.rate(spec, progress=messages.append, **options)
    found = estimates(messages, phase)
    assert len(found) >= 4
    seconds, rest = found[len(found) // 2]
    assert 60 * rest / 3 <= seconds <= 60 * rest * 3


def test_a_quick_solve_is_given_no_estimate(monkeypatch):
    ticking(monkeypatch, 0.01)
    messages = []
    certify.rate(psk(2, "weight"), progress=messages.append)
    assert len(messages) > 5 and not estimates(messages, "")
