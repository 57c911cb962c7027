"""The check that every builder makes of its numbers of units and repairers."""

from numbers import Integral

from symrel.errors import InputError


def require_size(name: str, size: object) -> None:
    if isinstance(size, bool) or not isinstance(size, Integral) or int(size) < 1:
        raise InputError(f"{name} must be a whole number, at least 1, and not {size!r}.")
