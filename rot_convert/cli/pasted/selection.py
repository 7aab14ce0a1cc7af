"""Chooses the group of pasted values that is the rotation, and converts its angles to radians."""

from __future__ import annotations

import itertools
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
    if any(itertools.starmap(arrangement.has_no_separators, itertools.pairwise(found))):
        raise BadInput("x, y and z stand on both sides of w. Paste the quaternion alone.")
    if form == "axis_angle":
        found = arrangement.with_axis_and_angle_joined(found)
    chosen = _choose(found, form, text, degrees, observer)
    following = found[next(i for i, group in enumerate(found) if group is chosen.group) + 1 :][:1]
    if any(group.parts[:2] == ["orientation", "covariance"] and group.values[0].number == -1.0 for group in following):
        raise no_orientation()
    _check_words(chosen.group)
    if chosen.arranged.note:
        observer.note(chosen.arranged.note)
    if degrees and re.search(r"(?<![a-z])pi\b|π", text, re.IGNORECASE) and not _units(chosen):
        observer.warn("the input holds pi, but it is read in degrees because of --degrees.")
    return chosen.arranged.form, _in_radians(chosen, degrees, observer)


def _choose(found: list[ValueGroup], form: str, text: str, degrees: bool, observer: Observer) -> _Candidate:
    candidates, misfits = [], []
    for group in found:
        try:
            if arranged := arrangement.arrange(group, form, text):
                candidates.append(_Candidate(group, arranged))
        except Mismatch as mismatch:
            misfits.append((group, mismatch))
    misfits.sort(key=lambda misfit: (misfit[1].is_plain, -len(misfit[0].values)))
    best = max((candidate.arranged.rank for candidate in candidates), default=0)
    misfits += [(group, Mismatch("", is_plain=True)) for group, arranged in candidates if arranged.rank < best]
    candidates = [candidate for candidate in candidates if candidate.arranged.rank == best]
    # Other numbers may be ignored only if they have a label, or if the rotation's own labels leave no doubt.
    if loose := [error for group, error in misfits if not best or not _is_named(group)]:
        for group, _ in misfits:
            _check_words(group)  # In "0 0 exit(3)", the word is the real problem, and not the count.
        if len(found) > 1 and all(len(group.values) == 1 and _is_named(group) for group in found):
            labels = ", ".join(" ".join([*group.names, *group.keys, *group.bare]) for group in found)
            raise BadInput(f"the labels {labels[:100]} are not those of {form}. Paste the numbers alone, in its order.")
        if candidates and loose[0].is_plain:
            raise BadInput(
                "the input holds more numbers than one rotation, without saying what they are. Paste it alone."
            )
        raise BadInput(str(loose[0]))
    if not candidates:
        named = ", ".join(dict.fromkeys(" ".join(group.names or group.bare) for group in found))
        raise BadInput(f"the input holds no rotation, only {named[:100]}. Paste the orientation.")
    if best == 2:  # tf2_echo prints its angles in both units
        candidates = [c for c in candidates if ("rad" if degrees else "deg") not in _units(c)] or candidates
    if len(candidates) > 1:
        if not best:
            raise BadInput(
                f"the input holds {len(candidates)} sets of numbers that could be the {form}. Paste just one."
            )
        name = " ".join(candidates[0].group.names[-2:])
        which = f" ({name})" if name else ""
        observer.note(f"the input holds {len(candidates)} rotations, and the first is used{which}.")
    return candidates[0]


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
