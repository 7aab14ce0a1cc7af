"""Reads numbers as people paste them: from NumPy, MATLAB, tf2_echo or `ros2 topic echo`."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable

from ..core import forms
from ..core.errors import BadInput

LONGEST_TEXT = 2**16

_LABELLED = re.compile(r"""(?<![a-z_])["']?([xyzw])["']?\s*[:=]\s*([^\s,;)}\]]+)""", re.IGNORECASE)
_DECORATION = re.compile(
    r"\b(?:np\.|numpy\.|torch\.)?(?:array|matrix|tensor|float\d\d)(?=\()|\b(?:dtype|shape)=(?:\(.*?\)|[\w.]+)"
    r"|^\s*>*\s*[a-z_][\w.]*\s*[=:]|Columns? \d+(?: through \d+)?|\.\.\.$|^\s*-(?=\s)|^\s*---",
    re.IGNORECASE | re.MULTILINE,
)
_MATLAB_SCALE = re.compile(r"\s*(1\.0+e[-+]\d+) \*\s*\n")
_CONSTANTS = {"pi": math.pi, "nan": math.nan, "inf": math.inf}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip


def read_numbers(text: str, form: str, degrees: bool, note: Callable[[str], None]) -> list[float]:
    """Return one rotation's numbers, in the order of `form`."""
    if len(text) > LONGEST_TEXT:
        raise BadInput(f"the input is past the limit of {LONGEST_TEXT:,} characters. For many rotations, use export.")
    text = text.replace("−", "-").replace("π", "pi").replace("\ufeff", "")
    if "Rotation: in" in text:
        values = _from_tf2_echo(text, form, degrees, note)
    else:
        values = _from_labels(text, form, note) or _from_list(text)
    if len(values) not in forms.sizes_of(form):
        wanted = " or ".join(map(str, forms.sizes_of(form)))
        commas = " Write decimals with a point." if re.search(r"\d,\d+[\s;]", text + " ") else ""
        raise BadInput(f"{form} takes {wanted} numbers, but {len(values)} were given.{commas}")
    return values


def _from_tf2_echo(text: str, form: str, degrees: bool, note: Callable[[str], None]) -> list[float]:
    patterns = {
        "quat": r"in Quaternion[^\[]*\[(.*?)\]",
        "rpy": rf"in RPY \({'degree' if degrees else 'radian'}\)\s*\[(.*?)\]",
        "matrix": r"Matrix:((?:\s+-?[\d.]+){16})",
    }
    found = next((re.findall(pattern, text) for word, pattern in patterns.items() if word in form), [])
    if not found:
        raise BadInput(f"this tf2_echo output holds no {form}. Use the form quat_xyzw.")
    if len(found) > 1:
        note(f"the input holds {len(found)} transforms, and the first is used.")
    values = _from_list(found[0])
    return values[3:] + values[:3] if form == "quat_wxyz" else values  # tf2_echo prints x y z w


def _from_labels(text: str, form: str, note: Callable[[str], None]) -> list[float]:
    """Return values labelled x, y, z and w. The labels give the order, and a whole message may be around them."""
    pairs = _LABELLED.findall(text)
    letters = "".join(letter for letter, _ in pairs).lower()
    if not form.startswith("quat"):
        return (
            [_evaluate(value) for _, value in sorted(pairs)]
            if sorted(letters) == list("xyz") and form == "rotvec"
            else []
        )
    # Four labels alone may come in any order. Among others, they are in the order that ROS prints.
    starts = [0] if sorted(letters) == list("wxyz") else [match.start() for match in re.finditer("xyzw", letters)]
    if len(starts) > 1:
        note(f"the input holds {len(starts)} quaternions, and the first is used.")
    values = {letter.lower(): value for letter, value in pairs[starts[0] : starts[0] + 4]} if starts else {}
    return [_evaluate(values[letter]) for letter in form[-4:]] if values else []


def _from_list(text: str) -> list[float]:
    if len(re.findall(r"Columns? \d", text)) > 1:
        raise BadInput("MATLAB split this matrix into blocks of columns. Paste the output of mat2str(R, 17) instead.")
    text = re.sub(r"\b(np|numpy|math)\.", "", _DECORATION.sub(" ", text))
    scale = _MATLAB_SCALE.match(text)
    text = re.sub(r"\s*([*/])\s*", r"\1", text[scale.end() :] if scale else text)
    words = filter(None, (_unwrapped(word) for word in re.split(r"[\s,;\[\]{}]+", text)))
    return [_evaluate(word) * (float(scale[1]) if scale else 1.0) for word in words]


def _unwrapped(word: str) -> str:
    """Drop the brackets of a tuple or a call around the list, but not those of `sqrt(2)`."""
    while word.startswith("(") and word.count("(") > word.count(")"):
        word = word[1:]
    while word.endswith(")") and word.count(")") > word.count("("):
        word = word[:-1]
    return word.strip("'\"")


def _evaluate(word: str) -> float:
    try:
        return float(re.sub(r"\.(?=nan|inf)", "", word))  # YAML writes .nan
    except ValueError:
        pass
    try:
        return _value(ast.parse(re.sub(r"(?<=\d)(?=pi)", "*", word.lower()[:200]), mode="eval").body)
    except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError, MemoryError):
        raise BadInput(f"{word[:40]!r} is not a number. Write numbers as in -0.5, 1e-3, pi/2 or sqrt(2)/2.") from None


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=operation, right=right):
            return _OPERATORS[type(operation)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return math.sqrt(_value(argument))
    raise ValueError
