"""Counts the messages that a subscription has missed, from its publishers' sequence numbers."""

from __future__ import annotations

import itertools
from operator import itemgetter, methodcaller
from typing import Any

_MOST_PUBLISHERS = 1000
_NUMBER, _PUBLISHER = itemgetter("publication_sequence_number"), methodcaller("get", "publisher_gid")


class LossCounter:
    """Call `note` with the message info of each message, and `update` after every few messages.

    If the info does not name the publisher, as in Jazzy, the count `is_anonymous`, and is right only for one publisher.
    """

    def __init__(self) -> None:
        self.count = 0
        self.is_anonymous = False
        self._infos: list[Any] = []
        self.note = self._infos.append
        self._latest: dict[object, int] = {}  # The sequence number for each publisher.

    def update(self) -> None:
        """Add the messages that were missed among those that have been noted."""
        if len(self._latest) > _MOST_PUBLISHERS:
            self._latest.clear()
        try:
            for gid, infos in itertools.groupby(self._infos, _PUBLISHER):
                numbers, publisher = list(map(_NUMBER, infos)), gid["data"] if gid else None
                missed = numbers[-1] - self._latest.get(publisher, numbers[0] - 1) - len(numbers)
                if missed > 0:
                    self.count, self.is_anonymous = self.count + missed, not gid
                self._latest[publisher] = numbers[-1]
        except (AttributeError, KeyError, TypeError):  # Humble and Cyclone DDS give no numbers.
            self._latest.clear()
        self._infos.clear()
