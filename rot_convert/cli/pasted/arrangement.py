"""Puts the values of one group in the order of a form, using its labels and its brackets."""

from __future__ import annotations

import itertools
import math
import re
from typing import NamedTuple

from ...core import forms
from . import vocabulary
from .groups import ValueGroup
from .tokens import Value

# These keys name the rotations about the fixed x, y and z axes, in that order.
_RPY_KEYS = (
    ("roll", "pitch", "yaw"),
    ("roll", "pitch", "heading"),
    ("phi", "theta", "psi"),
    ("w", "p", "r"),
    ("r", "p", "y"),
)
_ADVICE = {"quaternion": "quat_xyzw or quat_wxyz", "euler": "rpy or an euler_ form"}
_ROUNDING = 1e-4
_FRANKA = re.compile(r"\b(o t ee|f t ee|ee t k)\b")


class Arrangement(NamedTuple):
    """A rotation's values in order. `rank` is 2 if the labels name its form, 1 if they say "rotation", or else 0."""

    form: str
    values: list[Value]
    rank: int
    implies_degrees: bool = False
    note: str = ""


class Mismatch(Exception):
    """Says why a group does not fit the form. `is_fragment` means that it may be only a part of something else."""

    def __init__(self, reason: str, is_fragment: bool = False) -> None:
        super().__init__(reason)
        self.is_fragment = is_fragment


def arrange(group: ValueGroup, form: str, text: str) -> Arrangement | None:
    """Return the rotation, or None if the numbers are clearly another quantity. Raise Mismatch if they do not fit."""
    kind = vocabulary.kind_of(group.parts)
    if not all(map(str.isdigit, group.keys)):
        return _by_keys(group, form, kind, text)
    if kind == "other":
        return None
    if group.keys:
        group = _by_numbers(group)
    rank = _rank(kind, form)
    if form.startswith("quat"):
        return _quaternion(group, form, rank, text)
    if "matrix" in form:
        return _matrix(group, form, rank)
    values, sizes = group.values, group.sizes(group.brackets)
    if form == "rotvec" and len(values) == 6 and ("p" in group.bare or "tcp" in group.parts):
        return Arrangement(form, values[3:], 2)  # Universal Robots puts the position first.
    if form == "axis_angle" and sizes == [1, 3]:
        return Arrangement(form, [*values[1:], values[0]], rank)
    if form == "axis_angle" and re.search("angle ?axis", " ".join(group.parts)) and sizes == [4]:
        raise Mismatch("the label has the angle first, and axis_angle has it last. Write axis: x y z, angle: a.")
    _check_count(group, form, {"axis_angle": [3, 1]}.get(form, [3, 3] if form.startswith("6d") else []))
    if forms.euler_axes(form):
        return _euler(group, form, rank, text)
    return Arrangement(form, values, rank)


def with_axis_and_angle_joined(found: list[ValueGroup]) -> list[ValueGroup]:
    """Join a labelled angle and the three numbers next to it into one group."""
    for index, pair in enumerate(itertools.pairwise(found)):
        angle, axis = sorted(pair, key=lambda group: len(group.values))
        is_angle = len(angle.values) == 1 and {"angle", "theta"} & {*angle.keys, *angle.parts}
        is_axis = len(axis.values) == 3 and sorted(axis.keys) in ([], list("xyz"))
        if is_angle and is_axis and vocabulary.kind_of(axis.parts) != "other":
            names = [*axis.names, *axis.bare, *axis.after, *angle.names, *angle.bare, *angle.after]
            whole = ValueGroup(
                names, [], axis.values + angle.values, [0] * 4, [0] * 4, [*(axis.keys or "xyz"), "angle"]
            )
            return [*found[:index], whole, *with_axis_and_angle_joined(found[index + 2 :])]
    return found


def _family(form: str) -> str:
    if form.startswith("quat"):
        return "quaternion"
    return "euler" if forms.euler_axes(form) else form


def _rank(kind: str, form: str) -> int:
    if kind not in ("", "any", _family(form)):
        raise _other_form(kind, form)
    return {"": 0, "any": 1}.get(kind, 2)


def _other_form(kind: str, form: str) -> Mismatch:
    return Mismatch(f"the input's labels do not say {form}. Use the form {_ADVICE.get(kind, kind)}.")


def _check_count(group: ValueGroup, form: str, nesting: list[int]) -> None:
    """Refuse a wrong number of values, or brackets that group them differently from `nesting`."""
    count, sizes = len(group.values), group.sizes(group.brackets)
    if count not in forms.sizes_of(form):
        pose = " If some are a position, leave those out." if count - 3 == forms.size_of(form) else ""
        wanted = " or ".join(map(str, forms.sizes_of(form)))
        raise Mismatch(f"{form} takes {wanted} numbers, but {count} were given.{pose}", is_fragment=True)
    if sizes not in ([count], [1] * count, nesting):
        raise Mismatch(
            f"the brackets group the numbers as {sizes}, which does not fit {form}. Paste the rotation alone."
        )


def _by_numbers(group: ValueGroup) -> ValueGroup:
    """Return a group whose labels are numbered, such as q0 or r11, sorted by those numbers."""
    keys = sorted(group.keys, key=int)
    first, side = int(keys[0]), 4 if len(keys) > 9 else 3
    run = [first + index for index in range(len(keys))]
    square = [first + 10 * (index // side) + index % side for index in range(len(keys))]
    if len(keys) > 1 and list(map(int, keys)) not in (run, square):
        raise Mismatch(f"the numbered labels {', '.join(keys)} have a gap. Paste every entry.")
    values = [group.values[group.keys.index(key)] for key in keys]
    return ValueGroup(group.names, group.bare, values, [0] * len(keys), [0] * len(keys), after=group.after)


def _by_keys(group: ValueGroup, form: str, kind: str, text: str) -> Arrangement | None:
    labelled = _with_quaternion_keys(dict(zip(group.keys, group.values, strict=True)), group, text)
    family, axes = _family(form), forms.euler_axes(form)

    def taken(keys: str | tuple[str, ...]) -> list[Value]:
        return [labelled[key] for key in keys] if labelled.keys() >= set(keys) else []

    rpy = next((keys for keys in _RPY_KEYS if taken(keys)), ())
    has_quaternion = bool(taken("xyzw")) and "w" not in rpy
    is_pose = (has_quaternion and "xyz" in group.parts) or (taken("xyz") and (rpy or taken("abc")))
    if kind == "other" and not is_pose:
        return None
    # If x, y and z are a position, they must not be mixed with the other letters.
    shares_a_y = rpy == ("r", "p", "y") and {"x", "z"} & set(labelled) and set(group.keys[:3]) != set(rpy)
    has_spare_letters = sum(len(key) == 1 for key in labelled) > 4
    if shares_a_y or (has_spare_letters and not rpy and (has_quaternion or "angle" in labelled)):
        reason = f"the labels {' '.join(labelled)} may include a position. Paste the rotation alone."
        raise Mismatch(reason, is_fragment=True)
    if has_quaternion and family == "quaternion":
        return Arrangement(form, taken(form[-4:]), 2)
    if rpy and family == "euler":
        if axes not in ("sxyz", "rzyx"):
            raise Mismatch(
                f"{', '.join(rpy)} are rotations about x, y and z, as in rpy. Use the form rpy, or drop the labels."
            )
        _check_order(group, "", text)
        return Arrangement("rpy", taken(rpy), 2, implies_degrees=rpy[0] == "w")
    if taken("abc") and family == "euler":
        if form == "rpy":
            raise Mismatch(
                "makers differ on what A, B and C are. Use euler_rzyx for KUKA's, or euler_sxyz for Mitsubishi's."
            )
        return Arrangement(form, taken("abc"), 2, implies_degrees=True)
    if taken(("x", "y", "z", "angle")) and form == "axis_angle":
        return Arrangement(form, taken(("x", "y", "z", "angle")), 2)
    if has_quaternion:
        raise _other_form("quaternion", form)
    if rpy or taken("abc"):
        raise _other_form("euler", form)
    if taken(("x", "y", "z", "angle")):
        raise _other_form("axis_angle", form)
    if group.parts and group.parts[-1] in vocabulary.OTHER_STEMS:
        return None
    if sorted(labelled) != list("xyz") or forms.size_of(form) != 3:
        reason = f"the labels {', '.join(labelled)} are not those of {form}. Paste every component."
        raise Mismatch(reason, is_fragment=True)
    if family != "euler":
        return Arrangement(form, taken("xyz"), _rank(kind, form))
    if sorted(axes[1:]) != list("xyz"):
        raise Mismatch(f"{form} rotates about one axis twice, so x, y and z do not label its angles. Drop the labels.")
    if re.search(r"\bypr\b|^(?!.*roll).*pitch|(yaw|pitch) .*roll", " ".join(group.parts)):
        raise Mismatch("the label does not have roll first, so x could be either. Write roll: 1, pitch: 2, yaw: 3.")
    _check_order(group, axes, text)
    return Arrangement(form, taken(axes[1:]), _rank(kind, form))


def _with_quaternion_keys(labelled: dict[str, Value], group: ValueGroup, text: str) -> dict[str, Value]:
    """Rename i, j, k and real to x, y, z and w. Add the zeros that protobuf omits, if the rest has length 1."""
    for scalar in ("real", "w", "r"):
        if labelled.keys() == {"i", "j", "k", scalar}:
            return {letter: labelled[key] for letter, key in zip("xyzw", ("i", "j", "k", scalar), strict=True)}
    is_protobuf = bool(group.names) and f"{group.names[-1]} {{" in text
    is_unit = abs(math.hypot(*(value.number for value in labelled.values())) - 1.0) < _ROUNDING
    names_a_quaternion = "w" in labelled or {"orientation", "quaternion"} & set(group.parts)
    if is_protobuf and is_unit and names_a_quaternion and labelled.keys() < set("xyzw"):
        return {**dict.fromkeys("xyzw", Value(0.0, "")), **labelled}
    return labelled


def _quaternion(group: ValueGroup, form: str, rank: int, text: str) -> Arrangement:
    values, sizes = group.values, group.sizes(group.brackets)
    order = vocabulary.order_of(group.parts, text)
    # The quaternion comes with a position.
    if sizes in ([3, 4], [4, 3]) or (sizes == [3, 4, 4, 6] and "robtarget" in group.parts):
        values = values[3:7] if sizes[0] == 3 else values[:4]
    elif sizes in ([1, 3], [3, 1]):
        order = "wxyz" if sizes[0] == 1 else "xyzw"
    else:
        _check_count(group, form, [])
    if order in ("", form[-4:]):
        return Arrangement(form, values, rank)
    return Arrangement(
        f"quat_{order}", values, rank, note=f"the input has the order {' '.join(order)}, and is read that way."
    )


def _matrix(group: ValueGroup, form: str, rank: int) -> Arrangement:
    note = ""
    is_flat = len(group.sizes(group.brackets)) == 1 and group.sizes(group.rows) not in ([4] * 4, [3] * 3)
    if form == "matrix" and is_flat and ("columns" in group.parts or _FRANKA.search(" ".join(group.parts))):
        form = "matrix_by_columns"
        note = "the input's label says that it is written by columns, and it is read that way."
    if "passive" in group.parts and form != "passive_matrix":
        raise _other_form("passive_matrix", form)
    lines, wide = ([3] * 4, [4] * 3) if form == "matrix_by_columns" else ([4] * 3, [3] * 4)
    _check_count(group, form, {9: [3] * 3, 12: lines}.get(len(group.values), [4] * 4))
    if group.sizes(group.rows) == wide:
        raise Mismatch(f"this matrix has {len(wide)} rows of {wide[0]}, which does not fit {form}. Paste its 3x3 part.")
    return Arrangement(form, group.values, rank, note=note)


def _euler(group: ValueGroup, form: str, rank: int, text: str) -> Arrangement:
    axes = forms.euler_axes(form)
    stated = [order for order in ("ypr", "rpy") if order in group.parts]
    stated += re.findall(r"(?:yaw pitch roll|roll pitch yaw)", " ".join(group.parts))
    if not stated:
        if {"roll", "pitch", "yaw"} & set(group.parts):
            raise Mismatch("the label names the angles in an order of its own. Label each: roll: 1, pitch: 2, yaw: 3.")
        _check_order(group, axes, text)
        return Arrangement(form, group.values, rank)
    if axes not in ("sxyz", "rzyx"):
        raise _other_form("rpy", form)
    return Arrangement("rpy", group.values[::-1] if stated[0].startswith("y") else group.values, rank)


def _check_order(group: ValueGroup, axes: str, text: str) -> None:
    """Refuse Euler angles whose labels name another axis order than `axes`, or than rpy if `axes` is empty."""
    for word in re.findall(
        r"(?<![A-Za-z])[sr]?(?:[xyz]{3}|[XYZ]{3})(?![A-Za-z])", " ".join([*group.names, *group.bare, *group.after])
    ):
        # In SciPy and three.js, capitals mean rotating axes. In SciPy, small letters mean fixed axes.
        kind = word[0] if len(word) == 4 else "r" if word.isupper() else "s" if "from_euler" in text else ""
        fits = [f"{k}{word[-3:].lower()}" for k in kind or "rs"]
        if not ({axes} if axes else {"sxyz", "rzyx"}) & set(fits):
            raise Mismatch(f"the input says {word}. Use the form {' or '.join(f'euler_{name}' for name in fits)}.")
