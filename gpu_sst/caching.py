"""Keeps small tables for their next use."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

R = TypeVar("R")
# A longer table takes little time beside its use, and would hold its memory after an analysis.
_LONGEST = 2**15


def cache_if_short(count: int) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """``lru_cache`` for a function whose first argument is its table's length. Callers share it."""

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        cached = lru_cache(count)(function)

        @wraps(function)
        def table(length: int, *others: Any) -> R:
            return (cached if length <= _LONGEST else function)(length, *others)

        return table

    return decorate
