"""Chooses the group of pasted values that is the rotation, and converts its angles to radians."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core import forms
from ...core.errors import BadInput
from ...recordings.base import Observer
from ...stream.readings import no_orientation
from . import arrangement, cleanup, groups, tokens, vocabulary
from .arrangement import Arrangement, Mismatch
from .groups import ValueGroup

LONGEST_TEXT = 2**16
_MOST_GROUPS = 1000


class _Candidate(NamedTuple):
    group: ValueGroup
    arranged: Arrangement


def read_rotation(text: str, form: str, degrees: bool, observer: Observer) -> tuple[str, list[float]]:
    """Return the form and the numbers of one rotation, in radians. Labels in the text may change the form."""
    if len(text) > LONGEST_TEXT:
        raise BadInput(f"the input is past the limit of {LONGEST_TEXT:,} characters. For many rotations, use export.")
    found = groups.group(tokens.tokens(cleanup.clean_up(text)))
    if len(found) > _MOST_GROUPS:
        raise BadInput(f"the input holds over {_MOST_GROUPS} sets of numbers. For many rotations, use export.")
    if not found:
        raise BadInput(f"{form} takes {forms.size_of(form)} numbers, but none were given.")
    if form == "axis_angle":
        found = arrangement.with_axis_and_angle_joined(found)
    candidates = _candidates(found, form, text)
    # tf2_echo prints its angles in both units.
    chosen, *repeats = [c for c in candidates if ("rad" if degrees else "deg") not in _units(c)] or candidates
    following = found[next(i for i, group in enumerate(found) if group is chosen.group) + 1 :][:1]
    if any(group.parts[:2] == ["orientation", "covariance"] and group.values[0].number == -1.0 for group in following):
        raise no_orientation()
    _check_words(chosen.group)
    if _count(found) > min(len(chosen.group.values), len(chosen.arranged.values)):
        numbers = " ".join(f"{value.number:.10g}" for value in chosen.arranged.values)
        which = f"{len(repeats) + 1} rotations, and the first" if repeats else "other numbers too, and only this"
        observer.note(f"the input holds {which} is used: {chosen.arranged.form} {numbers}.")
    if chosen.arranged.note:
        observer.note(chosen.arranged.note)
    if degrees and re.search(r"(?<![a-z])pi\b|π", text, re.IGNORECASE) and not _units(chosen):
        observer.warn("the input holds pi, but it is read in degrees because of --degrees.")
    return chosen.arranged.form, _in_radians(chosen, degrees, observer)


def _candidates(found: list[ValueGroup], form: str, text: str) -> list[_Candidate]:
    """Return the groups whose labels say most clearly that they are the rotation, or raise BadInput."""
    candidates, mismatches, others = [], [], []
    for group in found:
        try:
            if arranged := arrangement.arrange(group, form, text):
                candidates.append(_Candidate(group, arranged))
        except Mismatch as mismatch:
            mismatches.append(mismatch)
            others.append(group)
    best = max((candidate.arranged.rank for candidate in candidates), default=0)
    chosen = [candidate for candidate in candidates if candidate.arranged.rank == best]
    others += [group for group, arranged in candidates if arranged.rank < best]
    # Other numbers may be ignored only if they have a label, and the rotation has one too.
    is_clear = all(map(_is_named, others)) if best else len(chosen) == 1 and not others
    if is_clear and not _may_be_a_position(chosen[0], found):
        return chosen
    for group in others:
        _check_words(group)  # In "0 0 exit(3)", the word is the real problem, and not the count.
    if reasons := [str(error) for error in mismatches if not best and (len(found) == 1 or not error.is_fragment)]:
        raise BadInput(reasons[0])
    labels = ", ".join(dict.fromkeys(filter(None, map(str, found))))[:100]
    if not (chosen or others):
        raise BadInput(f"the input holds no rotation, only {labels}. Paste the orientation.")
    subject = f"the labels {labels} do not show" if labels else "nothing shows"
    raise BadInput(
        f"the input holds {_count(found)} numbers, and {subject} which of them are the {form}. "
        f"Paste its {forms.size_of(form)} numbers alone, in their order."
    )


def _may_be_a_position(chosen: _Candidate, found: list[ValueGroup]) -> bool:
    """Return whether the chosen x, y and z could be a position, because other numbers could be the orientation."""
    group, form = chosen.group, chosen.arranged.form
    scalars = {key for key in group.keys if key not in "xyz" and not key.isdigit()}
    if len(group.values) - len(scalars) != 3 or not scalars <= {"w", "angle"}:
        return False
    rivals = [other for other in found if other is not group and not _is_position_or_count(other)]
    if form == "axis_angle":
        return not {"axis", "a"} & set(group.parts) and _count(rivals) >= 3
    if _is_named_as_a_rotation(group, found):
        rivals = [other for other in rivals if _shares_its_name(group, other)]
    elif not form.startswith("quat"):
        return bool(rivals)
    if form.startswith("quat"):  # Its w could belong to the numbers on the other side of that w.
        place = next(index for index, other in enumerate(found) if other is group)
        beside = {group.keys[0]: found[:place], group.keys[-1]: found[place + 1 :]}.get("w", [])
        rivals = [other for other in rivals if other in beside and other.brackets[0] == group.brackets[0]]
        rivals = [other for other in rivals if vocabulary.kind_of(other.parts) not in ("other", "euler")]
    return _count([other for other in rivals if len(other.values) < 4]) >= 3


def _is_named_as_a_rotation(group: ValueGroup, found: list[ValueGroup]) -> bool:
    """Return whether a group's name clearly means a rotation. A word such as rot or q may be only a prefix."""
    parts = [part for part in groups.parts_of(group.names or group.bare) if not groups.unit_in([part])]
    if parts[-1:] == ["r"]:  # A plain r is also the symbol of a position, but rx, R and an r beside a t are not.
        return bool(group.stem) or "R" in group.names or any(other.names == ["t"] and not other.keys for other in found)
    form_kind = vocabulary.kind_of([part for part in group.parts if part != "q"])
    return form_kind not in ("", "any") or bool(vocabulary.kind_of(parts[-1:]))


def _shares_its_name(group: ValueGroup, other: ValueGroup) -> bool:
    """Return whether another group has the same prefix, as rot.wx has with rot.x, or is in the same named bracket."""
    if group.stem.endswith((".", "_")):
        return any(name.startswith(group.stem) for name in (*other.names, *other.labels))
    return bool(group.keys) and not group.stem and other.brackets[0] == group.brackets[0] != 0


def _is_position_or_count(group: ValueGroup) -> bool:
    if len(group.values) == 1:
        return vocabulary.kind_of(group.parts[-1:]) == "other"
    return len(group.values) == 3 and any(map(vocabulary.POSITION.fullmatch, group.names[-1:] or group.bare))


def _count(found: list[ValueGroup]) -> int:
    return sum(len(group.values) for group in found)


def _is_named(group: ValueGroup) -> bool:
    return bool(group.names or group.keys or vocabulary.kind_of(group.parts))


def _check_words(group: ValueGroup) -> None:
    """Refuse an unknown word directly before or after the numbers, because it could be an operation on them."""
    for word in [*group.bare, *group.after]:
        parts = groups.parts_of([word])
        is_known = all(vocabulary.is_understood(part) or groups.unit_in([part]) for part in parts)
        if not is_known and (not group.keys or any(map(vocabulary.UNDOING.fullmatch, parts))):
            raise tokens.not_a_number(word)
    if group.keys and (word := next((w for w in group.names if vocabulary.UNDOING.fullmatch(w.lower())), "")):
        raise tokens.not_a_number(word)


def _units(candidate: _Candidate) -> set[str]:
    """Return the units that the text gives its angles."""
    group, (form, values, *_) = candidate
    own = {unit for index in forms.FORMS[form].angles for unit in values[index].unit.split()}
    words = [*group.names, *group.bare, *group.after]
    if any(word in ("radians", "deg2rad") for word in group.bare):
        raise BadInput("radians(...) around a whole list is not evaluated. Leave it out, and pass --degrees.")
    return own | groups.unit_in(words) if forms.FORMS[form].angles else set()


def _in_radians(chosen: _Candidate, degrees: bool, observer: Observer) -> list[float]:
    form, values, _, implies_degrees, _ = chosen.arranged
    angles = [values[index] for index in forms.FORMS[form].angles]
    if any(value.unit for value in values if value not in angles) or "length" in (units := _units(chosen)):
        raise BadInput(
            f"a unit in the input does not fit {form}. Check the form, and that these numbers are a rotation."
        )
    # A unit at the very end, or at the start of a labelled list, applies to all angles. Otherwise each needs its own.
    stated = [bool(value.unit) for value in angles if value.number]
    is_partial = any(stated) and not all(stated) and not chosen.group.values[-1].unit
    if len(units) > 1 or (is_partial and ("deg" in units) != degrees):
        raise BadInput("the angles of the input are not all in one unit. Give each the same, or none and --degrees.")
    if units == {"rad"} and degrees:
        observer.note("the input says radians, and is read that way. --degrees applies to the JSON alone.")
    if implies_degrees and not (units or degrees):
        observer.note("a robot's pose has its angles in degrees, and is read that way.")
    numbers = [value.number for value in values]
    if units == {"deg"} or (not units and (degrees or implies_degrees)):
        return forms.in_radians(form, numbers)
    if not units and (largest := max((abs(value.number) for value in angles), default=0.0)) > forms.PAST_A_TURN:
        observer.warn(f"{largest:g} is read as radians, which is past a full turn. If it is degrees, pass --degrees.")
    return numbers
