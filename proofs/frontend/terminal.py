"""Output that survives any terminal and any pipe, so that the exit status is always the proof's own."""

from __future__ import annotations

import codecs
import errno
import io
import re
import sys
import unicodedata
from collections.abc import Iterable
from typing import Any

LABEL_COLUMNS = 16
_STAND_INS = {
    **{"≥": ">=", "≤": "<=", "⪰": ">=", "⪯": "<=", "≻": ">", "≠": "!=", "≈": "~", "±": "+/-", "−": "-", "→": "->"},
    **{"×": "x", "·": "*", "⊗": "(x)", "√": "sqrt", "∞": "inf", "†": "^dag", "ᵀ": "^T", "′": "'", "°": " deg"},
    **{"⟨": "<", "⟩": ">", "‖": "||", "⌊": "floor(", "⌋": ")", "⌈": "ceil(", "⌉": ")", "ℓ": "l", "…": "..."},
    **{"‘": "'", "’": "'", "“": '"', "”": '"', "–": "-", "—": "--", "„": '"', "ü": "ue", "é": "e"},
    **{"λ": "lambda", "µ": "mu", "ϱ": "rho", "\u0304": "-bar"},
    **dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)),
}
_RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True))


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """ASCII for one character that an encoding lacks: a sign, a Greek letter's name, or else its escape."""
    assert isinstance(error, UnicodeEncodeError)
    text, at = error.object, error.start
    if text[at] in _RAISED:
        end = next((k for k in range(at, len(text)) if text[k] not in _RAISED), len(text))
        return "^" + "".join(map(_RAISED.__getitem__, text[at:end])), end
    word = _STAND_INS.get(text[at])
    if word is None and (greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(text[at], ""))):
        word = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        word += " " * text[at + 1 : at + 2].isalpha()
    return word or text[at].encode("ascii", "backslashreplace").decode(), at + 1


class _Pipe(io.FileIO):
    """Once the reader has left, the rest is dropped. Windows reports that as EINVAL."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
            return len(data)


def tolerate_any_terminal() -> None:
    """Spell out the symbols that the output's encoding lacks, and let the run finish if a pipe is closed."""
    codecs.register_error("stand-in", _stand_in)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="stand-in")
            if stream is getattr(sys, f"__{name}__") and not stream.isatty():
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True))


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    """Indented lines, with the labels in a column. Only a terminal's are wrapped, so that grep finds whole rows."""
    rows = [(f"  {label:<{LABEL_COLUMNS}}", text) for label, text in rows]
    if sys.stdout is None or not sys.stdout.isatty():
        return [label + text for label, text in rows]
    import shutil
    import textwrap

    width = max(shutil.get_terminal_size().columns - 1, 60)
    wrapper = textwrap.TextWrapper(width - LABEL_COLUMNS - 2, break_long_words=False, break_on_hyphens=False)
    return [
        (" " * len(label) if k else label) + line for label, text in rows for k, line in enumerate(wrapper.wrap(text))
    ]
