"""Counts the messages that a subscription has missed, from its publishers' sequence numbers."""

from __future__ import annotations

import contextlib
import itertools
from operator import itemgetter, methodcaller
from typing import Any

_MOST_PUBLISHERS = 1000
_NUMBER, _PUBLISHER = itemgetter("publication_sequence_number"), methodcaller("get", "publisher_gid")


class LossCounter:
    """Call `note` with the message info of each message, and `take` a few times a second.

    If the info does not name the publisher, as in Jazzy, the count `is_anonymous`, and is right only for one publisher.
    """

    def __init__(self) -> None:
        self._infos: list[Any] = []
        self.note = self._infos.append
        self.is_anonymous = False
        self._latest: dict[object, int] = {}  # The sequence number for each publisher.

    def take(self) -> int:
        """Return how many messages were missed since the previous call."""
        count = 0
        if len(self._latest) > _MOST_PUBLISHERS:
            self._latest.clear()
        with contextlib.suppress(AttributeError, KeyError, TypeError):  # Humble and Cyclone DDS give no numbers.
            for gid, infos in itertools.groupby(self._infos, _PUBLISHER):
                numbers, publisher = list(map(_NUMBER, infos)), gid["data"] if gid else None
                count += max(numbers[-1] - self._latest.get(publisher, numbers[0] - 1) - len(numbers), 0)
                self._latest[publisher], self.is_anonymous = numbers[-1], not gid
        self._infos.clear()
        return count
