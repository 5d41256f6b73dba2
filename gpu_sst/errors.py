"""The package's one exception, and the checks that several modules share."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

_ON, _OFF = ("true", "yes", "on", "t", "y", "1"), ("false", "no", "off", "f", "n", "0", "none", "")


class InputError(ValueError):
    """A file, array or option that cannot be used. The message gives the cause and the remedy.

    Examples
    --------
    >>> import gpu_sst
    >>> try:
    ...     gpu_sst.read("nowhere.csv")
    ... except gpu_sst.InputError as error:
    ...     print(error)
    nowhere.csv does not exist. Check the path.
    """


class InputIndexError(InputError, IndexError):
    """An index beyond what there is. Callers may catch it as either of its bases."""


class GpuMemoryError(InputError):
    """The GPU has too little memory for the smallest part of the work. The CPU may still do it."""


def require_flag(name: str, value: Any) -> bool:
    """A switch. Text counts by what it says, so that "False" from a shell or a file is off."""
    if not isinstance(value, str):
        return bool(value)
    word = value.strip().lower()
    if word not in _ON + _OFF:
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return word in _ON


def require_positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value) or value <= 0:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def require_count(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def require_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def require_interval(name: str, value: Any, unit: str, signed: bool = False) -> tuple[float, float]:
    try:
        low, high = (float(edge) for edge in value)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(value, str) or not -math.inf < low < high < math.inf or (low < 0 and not signed):
        rule = "low < high" if signed else "0 <= low < high"
        raise InputError(f"{name} must be (low, high) in {unit}, with {rule}: {value!r}.")
    return low, high


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short where there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def escaped(name: object) -> str:
    """A path, or text with one, with each byte of it that is not UTF-8 written as ``\\xfc``."""
    return str(name).encode(errors="surrogateescape").decode(errors="backslashreplace")


def reason(error: Exception) -> str:
    """Why something failed. An error that the package does not expect has its type before it."""
    return escaped(error if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal or an image would act on."""
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in text)
