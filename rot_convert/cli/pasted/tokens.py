"""Splits cleaned text into words, values and punctuation, and evaluates expressions such as -pi/2."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...core.errors import BadInput

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_NAME = re.compile(r"\.?[a-z_]\w*", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]\w*(?:(?:\.|::)\w+|-[^\W\d]\w*|/[a-z]+\b)*")
_MARK = re.compile(r"""\n|:=|[][(){};:=]|[\s,"'<>|#&`]|/>|//|%(?=\s*[A-Za-z])""")
_SUFFIX = re.compile(r"f\b|[ _]?(°|deg(?:rees?|s)?\b|rad(?:ians?|s)?\b|[mc]?m\b)(?![ \t]*[:=/])", re.IGNORECASE)
_CONSTANTS = {
    "pi": math.pi, "m_pi": math.pi, "m_pi_2": math.pi / 2, "m_pi_4": math.pi / 4, "m_sqrt1_2": math.sqrt(0.5),
    "nan": math.nan, ".nan": math.nan, "inf": math.inf, ".inf": math.inf, "infinity": math.inf,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt, "sin": math.sin, "cos": math.cos, "radians": math.radians, "deg2rad": math.radians,
    "float": float, "float32": float, "float64": float,
}  # fmt: skip
_MATLAB_SCALE = re.compile(r"(1\.0+e[-+]\d+) \*[ \t]*\n")
_DEEPEST = 20


class Value(NamedTuple):
    """A number with its unit, which is "deg", "rad", "length" or ""."""

    number: float
    unit: str


def tokens(text: str) -> Iterator[Value | str]:
    """Yield the values, the words, and the punctuation that gives structure: brackets, newlines, ";" and ":"."""
    position, scale = 0, 1.0
    while position < len(text):
        if common := _MATLAB_SCALE.match(text, position):
            scale, position = float(common[1]), common.end()
        elif found := _Expression(text, position).value():
            value, position = found
            yield value._replace(number=value.number * scale)
        elif word := _WORD.match(text, position):
            position = word.end()
            yield word[0]
        elif text[position] == "°":
            position += 1
            yield "deg"
        elif mark := _MARK.match(text, position):
            position = mark.end()
            if mark[0] in (":=", "=") or mark[0] in "\n[](){};:":
                yield ":" if "=" in mark[0] else mark[0]
        else:
            raise _refusal(text, position)


def _refusal(text: str, position: int) -> BadInput:
    if re.match(r"[-+]\s", text[position:]):
        return BadInput(
            f"the {text[position]} in {text[position : position + 12].splitlines()[0]!r} is followed by a space, and "
            "could be a sign or a dash. Write a sign right before its number, as in -0.5."
        )
    return not_a_number(text[position:].split()[0])


def not_a_number(word: str) -> BadInput:
    """Return the error for a word that is not understood."""
    return BadInput(
        f"{word[:40]!r} is not a number, nor a label that is understood. Paste the numbers alone, "
        "as in -0.5, 1e-3, pi/2 or sqrt(2)/2."
    )


def _unit_of(word: str) -> str:
    if word.lower().startswith(("°", "deg")):
        return "deg"
    return "rad" if word.lower().startswith("rad") else "length"


class _Expression:
    """Parses arithmetic from one position. Outside brackets, a space ends the expression, except around * and /."""

    def __init__(self, text: str, position: int) -> None:
        self._text, self._at, self._unit = text, position, ""

    def value(self) -> tuple[Value, int] | None:
        try:
            number = self._sum(0)
        except (ValueError, ArithmeticError):
            return None
        if suffix := _SUFFIX.match(self._text, self._at):
            self._at, self._unit = suffix.end(), _unit_of(suffix[1]) if suffix[1] else self._unit
        if re.match(r"[\w.'%]", self._text[self._at : self._at + 1]) and not self._is_quoted():
            return None
        return Value(number, self._unit), self._at

    def _is_quoted(self) -> bool:
        """Return whether an apostrophe ends a string, and does not mean minutes of arc."""
        return self._text[self._at] == "'" and self._text.count("'", 0, self._at) % 2 == 1

    def _take(self, pattern: str) -> str:
        match = re.compile(pattern).match(self._text, self._at)
        self._at = match.end() if match else self._at
        return match[0].strip() if match else ""

    def _sum(self, depth: int) -> float:
        total = self._product(depth)
        while sign := self._take(r"[-+](?=\S)| [-+] " if depth else r"[-+](?=\S)"):
            total += self._product(depth) * (-1.0 if sign == "-" else 1.0)
        return total

    def _product(self, depth: int) -> float:
        product = self._signed(depth)
        while True:
            if operator := self._take(r" *(\*|/(?![/>])) *"):
                factor = self._signed(depth)
                product = product * factor if operator == "*" else product / factor
            elif self._take(r"(?<=[\d.])pi\b"):
                product *= math.pi
            else:
                return product

    def _signed(self, depth: int) -> float:
        return (-1.0 if self._take("[-+]") == "-" else 1.0) * self._atom(depth)

    def _atom(self, depth: int) -> float:
        if number := _NUMBER.match(self._text, self._at):
            self._at = number.end()
            return float(number[0])
        name = _NAME.match(self._text, self._at)
        word = name[0].lower() if name else ""
        self._at = name.end() if name else self._at
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if (word and word not in _FUNCTIONS) or depth > _DEEPEST or not self._take(r"\( *"):
            raise ValueError(word)
        inner = self._sum(depth + 1)
        if not self._take(r" *\)"):
            raise ValueError(word)
        if word in ("radians", "deg2rad"):
            self._unit = "rad"
        elif word in ("sin", "cos"):
            self._unit = ""
        return _FUNCTIONS[word](inner) if word else inner
