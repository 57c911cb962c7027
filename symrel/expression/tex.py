"""Users' names and text in LaTeX. Whatever characters they hold, they stay text."""

from __future__ import annotations

import re
import unicodedata

# Unicode spells it "lamda".
GREEK = {
    char: unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA").lower()
    for char in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {char: GREEK[char.lower()].title() for char in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_LETTERS = {*GREEK.values(), "varepsilon", "vartheta", "varphi", "varrho", "ell"}
_COMMANDS = {
    *_LETTERS,
    *("bar", "hat", "tilde", "dot", "ddot", "vec", "overline", "underline", "widehat", "widetilde"),
    *("mathrm", "mathit", "mathbf", "mathcal", "mathsf", "mathbb", "boldsymbol", "text", "textrm"),
    *("prime", "ast", "star", "infty", "circ", "dagger", "min", "max"),
}
_SPECIAL = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: rf"\ensuremath{{\{name}}}" for char, name in GREEK.items()},
    **{char: "{" + char + "}" for char in "[]*"},
    "`": "{}`",  # after ? or ! it would make a Spanish sign
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "Ø": r"{\O}",
    "æ": r"{\ae}",
    "ł": r"{\l}",
    "µ": r"\ensuremath{\mu}",
    "→": r"\ensuremath{\to}",
    "±": r"\ensuremath{\pm}",
    "≤": r"\ensuremath{\le}",
    "≥": r"\ensuremath{\ge}",
    "°": r"\ensuremath{^\circ}",
    "²": r"\ensuremath{^2}",
    "³": r"\ensuremath{^3}",
    "·": r"\ensuremath{\cdot}",
    "…": r"\dots{}",
    "Æ": r"{\AE}",
    "œ": r"{\oe}",
    "Œ": r"{\OE}",
    "Ł": r"{\L}",
    "ı": r"{\i}",
    "×": r"\ensuremath{\times}",
    "−": r"\ensuremath{-}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_LONGEST_WORD = 18
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """Text for LaTeX's text mode, in ASCII. A character with no form shows as its code point."""
    return "".join(map(_character, " ".join(unicodedata.normalize("NFC", text).split())))


def breakable(text: str) -> str:
    """As `escape`, but a line may also end within a word that is too long for a narrow column."""
    words = unicodedata.normalize("NFC", text).split()
    glues = (r"\allowbreak{}" * (len(x) > _LONGEST_WORD or len(escape(x)) > 40) for x in words)
    return " ".join(glue.join(map(_character, x)) for x, glue in zip(words, glues, strict=True))


def _character(char: str) -> str:
    if char in _SPECIAL:
        return _SPECIAL[char]
    if char.isascii() and char.isprintable():
        return char
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[U+{ord(char):04X}]}}"


def name_latex(name: str) -> str:
    """A name in math mode: `lambda12` is a Greek letter with a subscript, `repair` a word."""
    match = re.fullmatch(r"([^\W\d_]+)(?:([0-9]+)|_([^\W_]+(?:_[^\W_]+)*))?", name)
    if not match:
        return _word(name)
    stem, digits, suffix = match.groups()
    if digits:
        return f"{_word(stem)}_{{{digits}}}"
    if not suffix:
        return _word(stem)
    if _word(stem).startswith(r"\text") and not suffix.isdigit():
        return _word(name)
    return f"{_word(stem)}_{{{','.join(map(_word, suffix.split('_')))}}}"


def _word(word: str) -> str:
    word = GREEK.get(word, word)
    if word in _LETTERS:
        return "\\" + word
    if word.isascii() and (word.isdigit() or (len(word) == 1 and word.isalpha())):
        return word
    return rf"\text{{{escape(word)}}}"


def is_plain_math(latex: str) -> bool:
    """Whether a user's LaTeX is a mere symbol: letters, accents and scripts, in balanced braces."""
    if not set(re.findall(r"\\([A-Za-z]*)", latex)) <= _COMMANDS:
        return False
    if re.search(r"[^A-Za-z0-9\\{}_^'(),.;:|/*+\- ]|[_^]\s*(?:[_^}]|$)", latex):
        return False
    depth = 0
    for char in latex:
        depth += (char == "{") - (char == "}")
        if depth < 0:
            return False
    return depth == 0 and bool(latex.strip())
