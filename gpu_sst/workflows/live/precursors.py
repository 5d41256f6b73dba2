"""Tones that an oscillation's first cycles make, and that must not raise alarms of their own.

A harmonic has enough cycles before its fundamental does, and a swing that builds up looks like two
tones that beat. A ringdown looks like a burst until its tail has come.
"""

from collections.abc import Sequence

from ...detection.scales import BRIEF_S, BURST_CYCLES
from ..following import Piece, may_share_a_plant
from .candidates import Candidate

_FEWEST_CYCLES = 2.5  # of a fundamental, before its harmonics can be told apart
_FEWEST_BEATS = 2.0  # of two tones, before they are surely not one that grows
_TOGETHER = 0.25  # of their age: tones that start so close have one start
_IN_STEP = 0.3  # of a bin: how well the frequency of a confirmed tone is known
# An onset may be a fundamental's if it has this share of the tone's SNR, and was seen within
# this share of its window. Noise and the kick of a start are fainter, and pass.
_AS_CLEAR, _LATELY = 0.25, 0.4
_MOST_ORDER = 3  # of a harmonic that is tested against an onset, whose frequency is rough


def should_wait(
    piece: Piece, alarms: Sequence[Piece], candidates: Sequence[Candidate], now_s: float
) -> bool:
    """Whether a new tone may be a ringdown, or belong to another that is too young to be judged.

    A fundamental shows as an onset, or as the spacing of tones that one plant began together.
    """
    hz, age_s = piece["frequency_hz"], now_s - piece["start_s"]
    if piece["trend"] == "decaying" and age_s < BRIEF_S:
        return True
    own = max((candidate.snr for candidate in candidates if candidate.is_near(hz, hz)), default=0.0)
    for candidate in (
        candidate
        for candidate in candidates
        if not candidate.explained and candidate.snr > _AS_CLEAR * own
    ):
        order = round(hz / candidate.hz)
        young = age_s < max(BURST_CYCLES / candidate.hz, BRIEF_S + 1 / candidate.hz)
        goes_on = (now_s - candidate.seen_s) * candidate.width_hz < _LATELY
        if (
            young
            and goes_on
            and 1 < order <= _MOST_ORDER
            and abs(hz / order - candidate.hz) < candidate.width_hz / 2
        ):
            return True
    for other in alarms:
        fewer, more = sorted(age_s * tone["frequency_hz"] for tone in (piece, other))
        together = abs(other["start_s"] - piece["start_s"]) < _TOGETHER * age_s
        if more - fewer < _FEWEST_BEATS or (
            together and may_share_a_plant(piece, other) and _share_a_fundamental(fewer, more)
        ):
            return True
    return False


def _share_a_fundamental(fewer: float, more: float) -> bool:
    """Whether two tones, with so many cycles, are multiples of one that cannot be judged yet."""
    for order in range(max(2, int(more / BURST_CYCLES) + 1), int(more / _FEWEST_CYCLES) + 1):
        fundamental = more / order
        if abs(fewer - fundamental * round(fewer / fundamental)) < _IN_STEP:
            return True
    return False
