"""Bursts that would not convince alone, and that repeat one which does."""

from dataclasses import replace

from .detection import Detection, Span
from .doubts import REPEAT_DOUBT
from .judging import Judge
from .ridges import Ridge
from .scales import SAME_FREQUENCY

# A burst repeats another within these factors in length and in amplitude. Noise takes or adds up
# to a fifth of the amplitude of the faintest that is confirmed.
_ALIKE_LENGTHS, _ALIKE_AMPLITUDES = 2.0, 1.4


def find_repeats(
    found: list[Detection], refused: list[tuple[Ridge, float]], judge: Judge
) -> list[Detection]:
    """Those of the refused bursts that are like a confirmed one. Merging then compares shapes.

    Each is given by its ridge and its window.
    """
    repeats: list[Detection] = []
    for ridge, window_s in refused:
        hz, span = ridge.median_hz, (ridge.start_s, ridge.end_s)
        near = [line for line in found + repeats if abs(line.hz - hz) < SAME_FREQUENCY * hz]
        models = [line for line in near if not line.doubt and _has_like(line, span)]
        if not models or any(a < span[1] and span[0] < b for x in near for a, b in x.spans):
            continue
        burst = judge.describe(ridge, window_s)
        row = models[0].contrasts.argmax()
        if _alike(abs(burst.amplitudes[row]), abs(models[0].amplitudes[row]), _ALIKE_AMPLITUDES):
            repeats.append(replace(burst, steady=True, doubt=REPEAT_DOUBT))
    return repeats


def _has_like(line: Detection, span: Span) -> bool:
    return any(_alike(b - a, span[1] - span[0], _ALIKE_LENGTHS) for a, b in line.spans)


def _alike(one: float, other: float, factor: float) -> bool:
    return max(one, other) < factor * min(one, other)
