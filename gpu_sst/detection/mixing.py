"""Small tones that two large swings make together, as power is not linear in the angles.

They seem to come from whichever line is bent most, so they would put an innocent bus on a list.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..series import median
from .decisions import ratio
from .detection import Detection
from .rules import Stage, decide, largest_product
from .scales import SAME_FREQUENCY


@dataclass(frozen=True)
class _Mixing:
    """A tone against the sum of two frequencies, or with a ``sign`` of -1 their difference."""

    tone: Detection
    one: Detection
    other: Detection
    sign: int

    @property
    def about(self) -> str:
        return f"{self.one.hz:.3g} {'+' if self.sign > 0 else '-'} {self.other.hz:.3g} Hz"

    @property
    def largest_ratio(self) -> float:
        return largest_product(self.tone.severity, self.one.size, self.other.size)

    @property
    def size_ratio(self) -> float:
        return ratio(self.tone.size, min(self.one.size, self.other.size))

    @property
    def overlap(self) -> float:
        return (self.tone.spans & self.one.spans & self.other.spans).total_s / self.tone.running_s

    @property
    def bins_from_product(self) -> float:
        longest = (self.tone.spans & self.one.spans & self.other.spans).longest
        times = np.linspace(*longest, 33)
        own, one, other = (x.ridge.at(times) for x in (self.tone, self.one, self.other))
        return abs(float(median(own - one - self.sign * other))) * longest.length


def without_products(tones: list[Detection], sure: list[Detection]) -> list[Detection]:
    """Sized tones, less those that two ``sure`` ones make. One with harmonics is its own."""
    large = sorted((x for x in sure if x.times_minor >= 1 and x.in_branches), key=lambda x: -x.hz)

    def mixings(tone: Detection) -> Iterator[_Mixing]:
        for one, other in combinations((x for x in large if x is not tone), 2):
            for sign in (1, -1) if (one.parent or one) is not (other.parent or other) else ():
                if abs(one.hz + sign * other.hz - tone.hz) < SAME_FREQUENCY * one.hz:
                    yield _Mixing(tone, one, other, sign)

    made = {
        tone
        for tone in tones
        if tone.in_branches and all(tone is not x.parent for x in tones) and not tone.parent
        if any(decide(Stage.MIXING, mixing, tone.entry) for mixing in mixings(tone))
    }
    return [tone for tone in tones if tone not in made]
