"""The exceptions for bad input. Each message names the cause and the fix."""

from __future__ import annotations


class BadInput(ValueError):
    """Something that the user supplied cannot be used."""


class BadSetting(BadInput):
    """A parameter, flag or keyword has a value that cannot be used."""


class InvalidRotation(BadInput):
    """The numbers do not describe a rotation. This is a ValueError.

    Parameters
    ----------
    message : str
        What was found, and what to do about it.
    cause : str, optional
        A short label by which errors can be counted, such as "not_unit". It is kept as an attribute.
    index : tuple of int, optional
        The position of the first bad element of a batch. It is kept as an attribute.

    Examples
    --------
    >>> InvalidRotation("this quaternion is zero.", "zero_quaternion", (3,))
    InvalidRotation('at index 3: this quaternion is zero.')
    """

    def __init__(self, message: str, cause: str = "invalid", index: tuple[int, ...] | None = None) -> None:
        if index:
            message = f"at index {index[0] if len(index) == 1 else index}: {message}"
        super().__init__(message)
        self.cause = cause
        self.index = index or None


def not_finite(what: str, index: tuple[int, ...] | None = None) -> InvalidRotation:
    """Return the error for NaN or infinity in `what`."""
    return InvalidRotation(f"this {what} holds NaN or infinity. Check what computes it.", "not_finite", index)
