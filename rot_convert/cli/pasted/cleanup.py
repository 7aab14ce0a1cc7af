"""Rewrites the output of known tools as plain labels and numbers. It never changes a number or a sign."""

from __future__ import annotations

import re

from ...core.errors import BadInput

_LETTERS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒﹣－", "-"),
        **dict.fromkeys("“”„", '"'),
        **dict.fromkeys("‘’", "'"),
        **dict.fromkeys("º˚", "°"),
        **dict.fromkeys("\ufeff\u200b", ""),
        **dict.fromkeys("⎡⎢⎣⎤⎥⎦│", " "),
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # These are the full-width forms of ASCII.
        "π": "pi",
        "√": "sqrt",
    }
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TEXT = r"""(?:"[^"\n]*"|'[^'\n]*'|<[^>\n]*>|[^\s,()}[{]*)"""
_TEXT_MEMBERS = r"\w*frame(?:_id)?|\w*name|relative_to|label|dt|dtype|device|grad_fn|requires_grad"
_REWRITES = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in (
        (r"\x1b\[[\d;]*m", ""),  # These are a terminal's colours.
        (r"^[ \t]*(?:>+|In ?\[\d+\]:|Out ?\[\d+\]:|julia>|\$\d+ =|\.\.\.:?(?= )|---+[ \t]*$|```\w*)", ""),
        (r"\[ ?(?:DEBUG|INFO|WARN|ERROR) ?\](?: ?\[[^\]\n]*\])?(?: ?\[[A-Za-z_/][^\]\n]*\])?:?", ""),
        (r"^At time [\d.]+|\.\.\.[ \t]*$|^%YAML.*|!!opencv-matrix|Columns? \d+(?: through \d+)?", ""),
        (r"\b\d+[×x]\d+(?: (?:Matrix|Array)\{.*?\}:?| (?:double|single))?(?![\w.])|\d+-element \w+\{.*?\}:?", " "),
        (r"\b(?:shape|size)=\([\d, ]*\)", ""),
        # These members hold arbitrary text.
        (rf"""["']?\b(?:{_TEXT_MEMBERS})["']?[ \t]*[:=][ \t]*{_TEXT}""", " "),
        # SDF has a position first.
        (r"<pose\b([^>]*)>\s*((?:[^\s<]+\s+){3})((?:[^\s<]+\s+){2}[^\s<]+)\s*</pose>", r"xyz: \2 \1 rpy: \3"),
        (r"^[ \t]*-[ \t]*\n(?=\s*[A-Za-z_]\w*:)", ""),  # rostopic echo puts a list's dash on a line of its own.
        (r"--(?:child-)?frame-id[ =]\S+|</\w+>", " "),
        (r"(?<!\S)--(?=[a-z])", ""),
        (r"\bdegrees[ ]?=[ ]?[\"']?[Tt]rue[\"']?", " deg "),
        (r"\bdegrees[ ]?=[ ]?[\"']?[Ff]alse[\"']?", " rad "),
        (r"\bscalar[-_ ]first(?![ ]?=[ ]?False)(?:[ ]?=[ ]?True)?|\bw[-_ ]first", " wxyz "),
        (r"\bscalar[-_ ]first[ ]?=[ ]?False|\b(?:scalar|w)[-_ ]last", " xyzw "),
        (r"\b(?:[Cc]ol(?:umn)?[-_ ]?[Mm]ajor|by columns)", " by_columns "),
        (r"\b([A-Za-z_][\w.]*)\[(\d)\](?:\[(\d)\])?(?=[ \t]*[:=])", r"\1\2\3"),  # This turns q[0] into q0.
        (r"\b(?:np|numpy|math|Math|Mathf|std|torch|jnp)(?:\.|::)", ""),
        (r",[ ]?S \d+,[ ]?T \d+(?:,[ ]?E\d [-\d.]+)*(?=[ ]?\})", ""),  # KUKA adds a status, a turn and more axes.
        (r"sqrt(\d+)", r"sqrt(\1)"),
        (r"\$\{([^{}\n]*)\}", r"(\1)"),  # xacro writes expressions in this way.
    )
]
_TERM = rf"[-+]?\s?{_NUMBER}(?: ?\*? ?[ijk]\b)?"
_ALGEBRA = re.compile(rf"(?<![\w.]){_TERM}(?:\s*[-+]\s*{_TERM}){{3}}(?![\w.])")
_OVERLONG = re.compile(r"[\w.]{200}|[^\s,;:]{400}")
_BULLET = re.compile(r"^([ \t]*)((?:-[ \t]+)+)(.*)$", re.MULTILINE)
_LONE_NUMBER = re.compile(rf"[ \t]*(?:[-+]?(?:{_NUMBER}|\.?nan|\.?inf)|'\.\.\.')[ \t]*", re.IGNORECASE)
# This matches digits on both sides of the only comma in a word, or a comma followed by a leading zero.
_DECIMAL_COMMA = re.compile(
    r"(?<![^\s:=;(\[{\"'])[-+]?\d+,\d+(?:e[-+]?\d+)?(?![\d.]|,\S)|(?<![\w.])\d+,0\d", re.IGNORECASE
)


def clean_up(text: str) -> str:
    """Return the text without decoration, or raise BadInput."""
    if long := _OVERLONG.search(text):
        raise BadInput(f"{long[0][:40]!r}... is too long for a number or a label. Paste the rotation alone.")
    text = _without_bullets(re.sub(r"[ \t]{200,}", " ", re.sub(r"\r\n?", "\n", text))).translate(_LETTERS)
    if len(re.findall(r"Columns? \d", text)) > 1:
        raise BadInput("MATLAB split this matrix into blocks of columns. Paste the output of mat2str(R, 17) instead.")
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    if text.count("'") % 2 and re.search(r"[\])]'", text):
        raise BadInput("the ' at the end transposes the matrix. Paste the result, or leave it out and pass --passive.")
    if comma := _DECIMAL_COMMA.search(text):
        raise BadInput(
            f"{comma[0][:40]!r} could be one number or two. Write decimals with a point, and a space after each comma."
        )
    return _ALGEBRA.sub(_as_labels, text)


def _without_bullets(text: str) -> str:
    """Remove the dashes of a YAML list. A dash that could be a minus sign is kept, and is refused later."""
    numbers = [match for match in _BULLET.finditer(text) if _LONE_NUMBER.fullmatch(match[3])]
    is_list = len(numbers) > 2 and not any(map(_LONE_NUMBER.fullmatch, text.split("\n")))
    # Without a name above them, or a minus sign after one of them, the dashes could be minus signs.
    is_list &= ":" in text or len(numbers) >= 9 or any(match[3].startswith("-") for match in numbers)
    has_many = len(_BULLET.findall(text)) > 1

    def drop(match: re.Match[str]) -> str:
        is_item = is_list and _LONE_NUMBER.fullmatch(match[3]) and (match[2].count("-") == 1 or len(numbers) >= 9)
        is_field = re.match(r"[A-Za-z_][\w ]*:", match[3])
        is_row = match[3].startswith("[") and has_many
        return match[1] + match[3].replace("'...'", "") if is_item or is_field or is_row else match[0]

    return _BULLET.sub(drop, text)


def _as_labels(match: re.Match[str]) -> str:
    """Return w + xi + yj + zk, in any order, as labelled values."""
    terms = re.findall(rf"([-+\s]*)({_NUMBER})[ *]*([ijk]?)", match[0])
    if sorted(unit for _, _, unit in terms) != ["", "i", "j", "k"]:
        return match[0]
    letters = {"": "w", "i": "x", "j": "y", "k": "z"}
    return " " + " ".join(f"{letters[unit]}: {'-' * (signs.count('-') % 2)}{number}" for signs, number, unit in terms)
