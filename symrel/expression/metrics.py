"""How wide TeX will set a formula, in points of 10 pt Computer Modern, without running TeX.

It reads the LaTeX that symrel itself prints, and errs on the wide side.
"""

from __future__ import annotations

import re
from functools import lru_cache
from string import ascii_lowercase, ascii_uppercase

_LOWER = "53 43 44 52 47 60 52 58 35 47 56 32 88 60 49 51 49 48 47 37 58 53 75 58 53 51"
_UPPER = "75 81 79 86 80 79 79 92 52 66 93 69 108 92 80 79 80 77 68 73 80 81 109 91 81 76"
_GLYPHS = {
    **{x: int(n) / 10 for x, n in zip(ascii_lowercase, _LOWER.split(), strict=True)},
    **{x: int(n) / 10 for x, n in zip(ascii_uppercase, _UPPER.split(), strict=True)},
    **dict.fromkeys("0123456789*/", 5.0),
    **dict.fromkeys("()", 3.9),
    **dict.fromkeys("[].'|!", 2.8),
    **dict.fromkeys(",;", 4.5),
    r"\,": 1.7,
    r"\infty": 10.0,
    r"\quad": 10.0,
    r"\partial": 5.9,
    r"\lim": 17.3,
    r"\log": 14.7,
    r"\sin": 14.0,
    r"\cos": 15.1,
    r"\int": 8.0,
    r"\sum": 17.8,
    r"\lambda": 5.9,
    r"\mu": 6.1,
    r"\theta": 5.0,
    r"\prime": 2.8,
}
# A sign's own width, and the space about it, which scripts go without.
_SIGNS = {
    **dict.fromkeys(["+", "-", r"\times", r"\pm"], (7.8, 4.5)),
    **dict.fromkeys(["=", "<", ">", r"\ne", r"\le", r"\sim", r"\approx"], (7.8, 5.6)),
    ":": (2.8, 5.6),
    r"\to": (10.0, 5.6),
    r"\cdot": (2.8, 4.5),
    **dict.fromkeys([r"\conv", r"\sconv"], (10.0, 4.5)),
}
_ACCENTS = {"bar", "hat", "tilde", "dot", "ddot", "vec", "overline", "underline", "widehat"}
_ACCENTS |= {"widetilde", "mathrm", "mathit", "mathsf", "mathcal", "mathbb", "ensuremath"}
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_SIZES = (1.0, 0.83, 0.72)  # small type is cut wider than its size
_OTHER_LETTER, _OTHER_CAPITAL = 6.9, 8.4


@lru_cache(maxsize=1 << 14)
def width(latex: str) -> float:
    """Of a formula in display style."""
    return _list(_TOKEN.findall(latex)[::-1], 0, 0)


def text_width(latex: str) -> float:
    """Of escaped text."""
    return sum(map(_letter, _TOKEN.findall(latex)))


def _letter(token: str) -> float:
    if token in "{}" or token == r"\ensuremath":
        return 0.0
    if token in "MW" or token in "m%#&@+=":
        return 10.3 if token.isupper() else 8.4
    if token in "fijlrt.,:;'![]() -":
        return 3.6
    return 7.8 if token.isupper() or len(token) > 1 or token == "w" else 5.3


def _list(tokens: list[str], level: int, depth: int) -> float:
    """Up to the closing brace. `level` counts scripts, and `depth` the fractions around it."""
    total, previous = 0.0, ""
    while tokens and (token := tokens[-1]) != "}":
        if token in "_^":
            scripts = []
            while tokens and tokens[-1] in "_^":
                tokens.pop()
                scripts.append(_atom(tokens, min(level + 1, 2), depth) + 0.5)
            below = previous in (r"\lim", r"\sum") and not depth
            total += max(0, max(scripts) + 3.4 - _GLYPHS[previous]) if below else max(scripts)
        elif token == " ":
            tokens.pop()
        else:
            total, previous = total + _atom(tokens, level, depth), token
    return total


def _atom(tokens: list[str], level: int, depth: int) -> float:
    while tokens and tokens[-1] == " ":
        tokens.pop()
    token, size = tokens.pop() if tokens else "", _SIZES[level]
    if token == "{":
        inside = _list(tokens, level, depth)
        del tokens[-1:]
        return inside
    if token == r"\frac":
        inner = min(level + bool(depth or level), 2)
        return 2.4 + max(_atom(tokens, inner, depth + 1), _atom(tokens, inner, depth + 1))
    if token in (r"\text", r"\textrm", r"\operatorname"):
        return size * text_width(_group(tokens)) + 1.7 * (token == r"\operatorname")
    if token in (r"\left", r"\right"):
        return 4.7 * size
    if token in (r"\sqrt", r"\mathbf", r"\boldsymbol"):
        return 10.0 * size + _atom(tokens, level, depth)
    if token[1:] in _ACCENTS:
        return _atom(tokens, level, depth)
    if token in _SIGNS:
        own, space = _SIGNS[token]
        return own * size + space * (not level)
    return size * _GLYPHS.get(token, _OTHER_CAPITAL if token[1:2].isupper() else _OTHER_LETTER)


def _group(tokens: list[str]) -> str:
    taken, open_braces = [], 0
    while tokens:
        taken.append(tokens.pop())
        open_braces += (taken[-1] == "{") - (taken[-1] == "}")
        if not open_braces:
            break
    return "".join(taken)
