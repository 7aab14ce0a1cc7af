"""Counts what happens to one source, and words it for the node's log and for the commands."""

from __future__ import annotations

import dataclasses

from ..readings import seconds_text

_RESET = "Its signs, its turn count and a first or heading reference are reset."


@dataclasses.dataclass(slots=True)
class SourceEvents:
    """What has happened to one source so far."""

    flips: int = 0
    wraps: int = 0
    restarts: int = 0
    guessed_restarts: int = 0  # The restarts that only the stamps have shown.
    restart_ns: int = 0  # The time of the latest restart.
    misplaced: int = 0  # The number of stray stamps and late messages.
    starts_near_half_turn: bool = False  # This is set only if a center would help.

    def add_restart(self, time_ns: int, *, is_expected: bool) -> None:
        """Count a restart."""
        self.restarts, self.restart_ns = self.restarts + 1, time_ns
        self.guessed_restarts += not is_expected

    def restart_text(self, is_guess: bool) -> str:
        """Return the end of a sentence about the latest restart, and what follows from it."""
        when = f"at {seconds_text(self.restart_ns)} s"
        if not is_guess:
            return f"{when}. {_RESET}"
        return (
            f"{when}: its stamps go back and stay there. {_RESET} Set restart (--restart) to never if that is wrong, "
            "or to always if every step back is a restart."
        )

    def misplaced_text(self) -> str:
        """Return what to tell the user, after a source's name, about its stray stamps and late messages."""
        return (
            f"has stray stamps or late messages ({self.misplaced:,}). They are converted in the order of arrival, have "
            "no angular_velocity, and change no other sample. If they begin new runs, "
            "set restart (--restart) to always."
        )
