"""Counts the messages that a subscription has missed, from its publishers' sequence numbers."""

from __future__ import annotations

from typing import Any

_MOST_PUBLISHERS = 1000


class LossCounter:
    """Call `note` with the message info of each message. Humble's has no sequence numbers.

    If the info does not name the publisher, as in Jazzy, the count `is_anonymous`, and is right only for one publisher.
    """

    def __init__(self) -> None:
        self.count = 0
        self.is_anonymous = False
        self._latest: dict[object, int] = {}  # The sequence number for each publisher.

    def note(self, info: Any) -> None:
        """Add the messages that were skipped since this publisher's last one."""
        try:
            number, gid = info["publication_sequence_number"], info.get("publisher_gid")
            publisher = gid["data"] if gid else None
            missed = number - self._latest.get(publisher, number) - 1
        except (KeyError, TypeError):  # This rclpy or this middleware does not tell.
            return
        if missed > 0:
            self.count, self.is_anonymous = self.count + missed, not gid
        elif missed and len(self._latest) > _MOST_PUBLISHERS:
            self._latest.clear()
        self._latest[publisher] = number
