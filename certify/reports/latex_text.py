"""Any text as ASCII LaTeX that prints it, under any engine and font encoding and with no package."""

from __future__ import annotations

import unicodedata
from string import ascii_letters

from certify.reports.blocks import visible

LONG_WORD = 24  # characters; a longer one may break anywhere

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau upsilon"
    " varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega mu phi epsilon"
)
_SIGNS = "geq leq neq approx times pm cdot infty rightarrow leftrightarrow langle rangle otimes dagger surd"
_MORE_SIGNS = "preceq succeq succ Vert varrho ell lfloor rfloor"
_MATHS = {
    **{c: f"\\{name}" for c, name in zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩµϕϵ", _GREEK.split(), strict=True)},
    **{c: f"\\{name}" for c, name in zip("≥≤≠≈×±·∞→↔⟨⟩⊗†√", _SIGNS.split(), strict=True)},
    **{c: f"{{}}^{{{k}}}" for c, k in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{c: f"{{}}_{k}" for k, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{c: f"\\{name}" for c, name in zip("⪯⪰≻‖ϱℓ⌊⌋", _MORE_SIGNS.split(), strict=True)},
    "−": "-",
    "⁺": "{}^+",
    "′": "{}'",
    "°": r"{}^\circ",
}
_NAMED = (
    "ss ae AE oe OE o O l L i textendash textemdash textquoteleft textquoteright textquotedblleft textquotedblright"
)
_CHARACTERS = {
    **{c: f"${command}$" for c, command in _MATHS.items()},
    **{c: f"\\{name}{{}}" for c, name in zip("ßæÆœŒøØłŁı–—‘’“”", _NAMED.split(), strict=True)},
    **{c: f"\\{c}" for c in "#%&"},
    # The typewriter font has these at their ASCII places in every encoding.
    **{c: f"\\texttt{{\\char{ord(c)}}}" for c in '\\{}_^~"<>|$'},
    # Braces keep these from being read as an argument of the \\ that ends a row.
    **{c: f"{{{c}}}" for c in "[]*"},
    "`": r"\textasciigrave{}",
    "…": r"\dots{}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def _character(c: str) -> str:
    if c in _CHARACTERS:
        return _CHARACTERS[c]
    base, *marks = list(unicodedata.normalize("NFD", c))
    if not base.isascii() or (marks and not base.isalpha()) or not all(mark in _ACCENTS for mark in marks):
        return f"{{[U+{ord(c):04X}]}}"
    for mark in marks:
        base = f"\\{_ACCENTS[mark]}{{{base}}}"
    return base


def _word(word: str, upright_quotes: bool) -> str:
    pieces = [r"\textquotesingle{}" if c == "'" and upright_quotes else _character(c) for c in word]
    for k in range(1, len(word)):
        if word[k] in _ACCENTS and word[k - 1] in ascii_letters:  # a pair that has no single character, such as n̄
            pieces[k - 1 : k + 1] = f"\\{_ACCENTS[word[k]]}{{{word[k - 1]}}}", ""
        elif word[k] == word[k - 1] and word[k] in "-,'":
            pieces[k] = r"\kern0pt{}" + pieces[k]  # no ligature
    if len(word) > LONG_WORD or any("U+" in piece for piece in pieces):
        return r"\allowbreak{}".join("".join(pieces[k : k + 4]) for k in range(0, len(pieces), 4))
    return "".join(pieces)


def escape(text: str) -> str:
    """A character that plain LaTeX lacks is printed as its code point, such as [U+91CF]."""
    return " ".join(_word(word, False) for word in unicodedata.normalize("NFC", visible(text)).split())


def typewriter(text: str) -> str:
    """For hashes and commands, where every space and quote counts."""
    return r"\texttt{" + "\\ ".join(_word(word, True) for word in visible(text).split(" ")) + "}"
