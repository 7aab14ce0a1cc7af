"""Parses the names of sources, and derives the names of their output topics."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..core.errors import BadSetting


@dataclass(frozen=True)
class Source:
    """A topic, a field of its messages (`/topic:a[0].b`), or a pair of frames (`/tf:parent.child`)."""

    topic: str
    path: tuple[str, ...] = ()
    is_field: bool = False  # Whether the topic is known to hold something other than tf messages, whatever its name.

    @classmethod
    def parse(cls, text: str) -> Source:
        """Parse a source as the user writes it."""
        topic, colon, path = text.strip().partition(":")
        source = cls(topic, tuple(_outside_brackets(path, ".")) if colon else ())
        if not topic or not all(source.path):
            raise BadSetting(f"{text!r} is not a source. Write /topic, /topic:field.path or /tf:parent.child.")
        if source.is_tf:
            frames = tuple(frame.lstrip("/") for frame in source.path)
            if len(frames) == 2 and frames[0] == frames[1]:
                raise source.needs_two_frames()
            return cls(topic, frames)
        return source

    @property
    def is_tf(self) -> bool:
        """Whether the path is a pair of frames, as far as is known."""
        is_pair = len(self.path) > 1 and not any("[" in step for step in self.path)
        return is_pair and is_tf_name(self.topic) and not self.is_field

    def needs_two_frames(self) -> BadSetting:
        """Return the error for a source on a tf topic that is not a pair of frames."""
        return BadSetting(f"{str(self)!r} needs two different frames, as in {self.topic}:map.base_link.")

    @property
    def static_topic(self) -> str:
        """The topic that holds the static transforms for this source."""
        return f"{self.topic}_static" if is_tf_name(self.topic) and not self.is_field else "/tf_static"

    def frame_pairs(self) -> list[tuple[bytes, bytes]]:
        """Return each parent and child that the path could mean. There are several if a frame's name contains a dot."""
        names = [step.encode(errors="replace") for step in self.path]
        return [(b".".join(names[:cut]), b".".join(names[cut:])) for cut in range(1, len(names))]

    def output(self, leaf: str, topic: str | None = None) -> str:
        """Return the name of an output, under `topic` if the input's own was remapped."""
        return "/".join([topic or self.topic, *map(legal_name, self.path), leaf])

    def __str__(self) -> str:
        return f"{self.topic}:{'.'.join(self.path)}" if self.path else self.topic


def is_tf_name(topic: str) -> bool:
    """Return whether a topic has the name that tf uses. It may be inside a robot's namespace."""
    return topic.rpartition("/")[2] == "tf"


def split_list(text: str) -> list[str]:
    """Return the entries of `a,b` or `[a, 'b']`."""
    text = text.strip()
    entries = _outside_brackets(text[1:-1] if text[:1] + text[-1:] == "[]" else text, ",")
    return [entry for word in entries if (entry := word.strip(" '\""))]


def _outside_brackets(text: str, separator: str) -> list[str]:
    return re.split(rf"[{separator}](?![^\[]*\])", text)


def full_type_name(name: str) -> str:
    """Return `package/Type` as `package/msg/Type`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def legal_name(text: str) -> str:
    """Return a frame or column name as a relative topic name, with `_` for what ROS forbids."""
    tokens = (re.sub(r"\W", "_", token, flags=re.ASCII) for token in text.split("/") if token)
    return "/".join(f"_{token}" if token[0].isdigit() else token for token in tokens)
