"""The primitives that a backend supplies. ``transforms.core`` builds everything from them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..plan import Plan

Array: TypeAlias = Any  # a NumPy or CuPy array


@dataclass(frozen=True)
class Tile:
    """A rectangle of channels and frames, ready to be squeezed.

    ``data`` is what suits the backend: samples, or their FFTs. The signals are divided by their
    ``peaks``, so that squared magnitudes stay within float32 whatever the unit.
    """

    channels: slice
    frames: slice
    data: Array
    peaks: Array


def even_share(count: int, most: int) -> int:
    """The size of the fewest equal parts, none above ``most``, that cover ``count``."""
    return -(-count // -(-count // most))


class Backend(ABC):
    name: str
    xp: Any  # the array module
    device: int | None = None
    memory_bytes: int  # the budget for working arrays

    def activate(self) -> AbstractContextManager[Any]:
        """A context within which this backend's arrays may be used."""
        return nullcontext()

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        return self.xp.empty(shape, dtype)

    def in_groups(self, count: int, bytes_each: int, work: Callable[[slice], None]) -> None:
        """Call ``work`` on consecutive slices of ``count`` channels that fit the budget.

        ``work`` may be repeated on a smaller slice, so it must overwrite and not accumulate.
        """
        size = self.group_size(bytes_each)
        for start in range(0, count, size):
            work(slice(start, min(start + size, count)))

    def group_size(self, bytes_each: int) -> int:
        return max(1, self.memory_bytes // (2 * bytes_each))

    def keep(self, signals: np.ndarray) -> Array:
        """The signals in the form that is cheapest to sweep over several times."""
        return signals

    def synchronize(self) -> None:  # noqa: B027 (nothing to wait for on the host)
        """Wait for all queued work."""

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """A C-contiguous array on the backend."""

    @abstractmethod
    def download(self, array: Array) -> np.ndarray: ...

    @abstractmethod
    def sweep(
        self,
        signals: Array,
        plan: Plan,
        frames: range,
        work: Callable[[Tile], Any],
        summing: bool = False,
    ) -> None:
        """Cut the signals into tiles, and hand each to ``work`` until it succeeds.

        Tiles may run at once; but with ``summing``, those that share frames come in channel order.
        ``work`` is retried if it runs out of memory, so it must allocate before it accumulates.
        """

    @abstractmethod
    def squeeze(self, tile: Tile, plan: Plan, order: int, out: Array | None = None) -> Array:
        """Scale a tile's coefficients and move them to their estimated frequency.

        Order 0 moves nothing, and neither does an estimate outside 0 Hz to Nyquist. The band goes
        to the tile's place in ``out``, ``(channel, frame, bin)``, or else to a new block.
        """

    @abstractmethod
    def add_power(self, tile: Tile, plan: Plan, orders: Sequence[int], totals: Array) -> None:
        """Add the squared magnitudes of each order, over a tile's channels, to ``totals``."""

    @abstractmethod
    def band_sums(
        self,
        tile: Tile,
        values: Array,
        centres: Array,
        levels: Array,
        widths: tuple[int, int],
        out: Array,
    ) -> None:
        """One block's share of ``transforms.core.ridge_sums``."""

    @abstractmethod
    def synthesise(self, values: Array, weights: Array, turns: Array, plan: Plan) -> Array:
        """Each sample from the frames before and after it, mixed by ``weights[:, sample]``.

        ``turns[j]`` is ``exp(2 pi i j / n_fft)``.
        """
