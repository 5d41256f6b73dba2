"""What the readers refuse to load. Each limit is well above what one event needs."""

from ...errors import InputError

FILE_BYTES = 8 * 2**30  # of one file, and of all that an archive unpacks to
FILES = 10_000
COLUMNS = 100_000
SPAN_S = 48 * 3600
VALUES = 2**30  # columns times samples, once on an even time grid


def check(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"{what} is {amount:,.0f}, above the limit of {limit:,.0f}. Export a shorter time or "
            "fewer channels; `gpu-sst scan` reads a long archive a part at a time."
        )
