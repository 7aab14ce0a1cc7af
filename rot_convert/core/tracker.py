"""The SignTracker class, which applies a sign rule to a sequence of rotations."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import signs
from .arrays import Array, slices, wrong_shape
from .rotation import Rotation, parts_of
from .sign_rule import DEFAULT_MARGIN, Center, SignRule


class SignTracker:
    """Converts a sequence of rotations to rotation vectors that do not jump at a half turn.

    It applies the same rule as the node. See docs/conventions.md.

    Parameters
    ----------
    mode : {"stable", "shortest", "continuous"}, optional
        "shortest" treats each rotation on its own. "stable" continues from the previous vector, until it is more than π
        + `margin` from the center. "continuous" always continues, and so counts turns.
    margin : float, optional
        How far past a half turn the stable mode continues, in radians. The default is π/2.
    center : array_like, shape (3,), optional
        A rotation vector in radians. The first result is the equivalent vector nearest to it. Trackers with the same
        center agree on nearby poses, wherever they started. The default is zero.

    Raises
    ------
    ValueError
        If the mode is not known, or the margin or the center is out of range.

    Notes
    -----
    The "continuous" mode counts turns only about a fixed axis. If the body is tilted as it passes a full turn, the
    axis swings round and the count of turns is lost. The vectors are still the right rotations, and the tracker gives
    no warning. To count the turns of a heading, apply `numpy.unwrap` to the yaw of `Rotation.as_rpy`.

    Examples
    --------
    >>> r = Rotation.from_rpy([[0, 0, 179], [0, 0, -179]], degrees=True)
    >>> SignTracker().track(r)[:, 2].round(3)
    array([3.124, 3.159])
    """

    def __init__(
        self, mode: str = "stable", *, margin: float = DEFAULT_MARGIN, center: ArrayLike | None = None
    ) -> None:
        self._rule = SignRule(mode, margin, None if center is None else Center.from_rotvec(center))
        self._last: Array | None = None

    def reset(self) -> None:
        """Forget the previous vector, so that the next rotation starts a new sequence.

        Examples
        --------
        >>> tracker = SignTracker()
        >>> _ = tracker.track(Rotation.from_rotvec([0, 0, 3.1]))
        >>> tracker.reset()
        >>> float(tracker.track(Rotation.from_rotvec([0, 0, -3.1]))[2].round(3))
        -3.1
        """
        self._last = None

    def track(self, rotations: Rotation) -> Array:
        """Return the rotation vectors of the next rotations, continuing from the previous call.

        Parameters
        ----------
        rotations : Rotation
            One rotation, or a batch whose first axis is time. Any further axes hold independent sequences.

        Returns
        -------
        ndarray, shape (*rotations.shape, 3)
            The rotation vectors in radians.

        Raises
        ------
        InvalidRotation
            If the number of sequences differs from the previous call.

        Examples
        --------
        >>> tracker = SignTracker("continuous")
        >>> tracker.track(Rotation.from_rotvec([[0, 0, 3], [0, 0, 5], [0, 0, 7]]))[:, 2].round(3)
        array([3., 5., 7.])
        """
        if not isinstance(rotations, Rotation):
            raise TypeError("track() takes a Rotation. Make one with Rotation.from_quat_xyzw or another from_ method.")
        count, *rest = rotations.shape or (1,)
        streams = tuple(rest)
        if self._last is None:
            self._last = np.tile(self._rule.start, (*streams, 1))
        elif self._last.shape[:-1] != streams:
            raise wrong_shape("batch", rotations.shape, "as many streams as before, or call reset() first")
        width = math.prod(streams)
        q = np.reshape(parts_of(rotations), (4, count, width))
        result = np.empty((count, width, 3))
        for stream, last in enumerate(self._last.reshape(width, 4)):
            for piece in slices(count):
                axes, signed = self._rule.step_batch(*signs.shortest_batch(q[:, piece, stream]), last)
                last[:3], last[3] = axes[:, -1], signed[-1]
                for column, part in enumerate(axes):
                    np.add(part * signed, 0.0, out=result[piece, stream, column])
        return result.reshape(*rotations.shape, 3)
