"""A recording's rows while they are mended, and what each can still show."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...intervals import Span
from ...threads import map_parallel, row_blocks
from ..channels import Parts
from ..recording import Recording
from .faults import DataFault, FaultCode, Sighting, gathered


class Site(NamedTuple):
    """What was measured together: a branch's P, Q, V and angle, a bus's last two, or a signal."""

    name: str
    rows: tuple[int, ...]


class Limit(NamedTuple):
    """Of one row: the least amplitude that it shows; and the highest frequency, within a span.

    A voltage's ``floor`` is a share of it.
    """

    floor: float = 0.0
    top_hz: float = np.inf
    span: Span = Span(0, 0)


class Mending:
    """``rows`` are the recording's own until one is replaced; none is ever written to.

    The first ``sites`` are the branches. ``inexact`` are those whose samples are not all as
    measured, and ``doubted`` those whose repair rests on a likelihood.
    """

    def __init__(self, recording: Recording) -> None:
        self.table, self.fs, self.length = recording._table, recording.fs, recording._length
        self.rows = recording._rows()
        rows = self.table.rows
        groups = [*zip(*rows[:4], strict=True), *zip(*rows[4:6], strict=True), *zip(rows.signals)]
        self.sites = [Site(self.table.owners[own[0]], own) for own in groups]
        self.branches = self.sites[: len(rows.p)]
        self.limits: dict[int, Limit] = {}
        self.inexact: set[Site] = set()
        self.doubted: set[Site] = set()
        self._sightings: list[Sighting] = []

    @property
    def parts(self) -> Parts[list[np.ndarray]]:
        return self.table.split(self.rows)

    @property
    def faults(self) -> tuple[DataFault, ...]:
        return gathered(self._sightings, self.length / self.fs)

    def span(self, first: int = 0, last: int | None = None) -> Span:
        return Span(first / self.fs, (self.length - 1 if last is None else last) / self.fs)

    def tell(self, code: FaultCode, site: Site, span: Span, size: float, unit: str = "") -> None:
        self._sightings.append(Sighting(code, site.name, span, size, unit))

    def of(self, site: Site) -> list[np.ndarray]:
        return [self.rows[row] for row in site.rows]

    def put(self, site: Site, values: Sequence[np.ndarray]) -> None:
        for row, own in zip(site.rows, values, strict=True):
            self.rows[row] = own

    def sampled(self, sites: Sequence[Site], samples: slice | np.ndarray) -> np.ndarray:
        """Of sites of one kind, as ``(quantity, site, sample)``."""
        columns = zip(*(site.rows for site in sites), strict=True)
        return np.array([[self.rows[row][samples] for row in rows] for rows in columns])

    def measured(
        self,
        sites: Sequence[Site],
        samples: slice | np.ndarray,
        measure: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """A measure of each site, from what is ``sampled`` of a block of them at a time."""

        def work(some: slice) -> np.ndarray:
            with np.errstate(all="ignore"):
                return measure(self.sampled(sites[some], samples))

        blocks = row_blocks(len(sites), 4 * len(self.rows[0][samples]))
        return np.concatenate(list((map_parallel if len(blocks) > 2 else map)(work, blocks)))


def by_bus(mending: Mending, sites: Sequence[Site]) -> list[list[int]]:
    """The places among some branches of those that share a bus, and so a PMU."""
    buses: dict[str, list[int]] = {}
    for place, site in enumerate(sites):
        buses.setdefault(mending.table.terminals[site.rows[0]].bus, []).append(place)
    return list(buses.values())


def resolution(values: np.ndarray) -> float:
    """The share of a value that is lost in forming a power and parting it again."""
    return max(8 * float(np.finfo(values.dtype).eps), 1e-11)


def noise_for(row: np.ndarray) -> np.ndarray:
    """White noise of unit deviation. Equal rows get the same, so that a shared voltage stays so."""
    return np.random.default_rng(zlib.crc32(np.ascontiguousarray(row).data)).normal(size=len(row))


def current_of(p: np.ndarray, q: np.ndarray, v: np.ndarray, theta: np.ndarray) -> list[np.ndarray]:
    """The current's size, in the unit that makes it a power with ``v``, and its angle."""
    return [np.sqrt(p * p + q * q) / v, theta - np.arctan2(q, p)]


def branch_of(
    v: np.ndarray, theta: np.ndarray, size: np.ndarray, angle: np.ndarray
) -> list[np.ndarray]:
    """P, Q, V and its angle again."""
    return [v * size * np.cos(theta - angle), v * size * np.sin(theta - angle), v, theta]
