"""Two steady tones so close that a tracking window sees a single one that beats."""

import numpy as np
import scipy.fft

from ..intervals import Span
from ..ridges.baseband import Segment
from ..ridges.refinement import peak_place
from ..ridges.ridge import Ridge
from ..series import spaced
from .triggers import Trigger

FEWEST_BEATS = 3.0  # while both run; four, less what their measured spans may lack
# Two tones are the whole story if they leave less than this share of the weaker one's power. The
# second sideband of a modulated tone would leave all of it.
_LEFT_OVER = 0.3
_WEAKEST_SNR = 20.0  # of the weaker tone over what is left, in one bin
_ROUNDS = 4  # of fitting each tone in turn; at four beats they hardly disturb each other
_PADDING = 8  # of a spectrum, so that a parabola fits its peak
_NEAR_BEATS = 1.5  # times their distance from two tones, where a third sideband would lie
_GRID = 48  # ends that are tried in a coarse search for a span


def split_beats(segment: Segment, trigger: Trigger) -> list[Ridge]:
    """The two tones, stronger first, if that is what a narrow segment around a trigger holds."""
    rows, times = segment.rows.astype(complex), segment.times
    if rows.shape[1] < 4 * FEWEST_BEATS:
        return []
    fits, turns = [0 * rows, 0 * rows], [0.0, 0.0]
    spans = [segment.between(*Span.around(trigger.time_s, 2 * trigger.length_s)), slice(None)]
    for step in range(2 * _ROUNDS):
        own = step % 2
        rest = rows - fits[1 - own]
        if step == 1:
            spans[1] = spans[0]
        turns[own] = _strongest_turn(rest[:, spans[own]])
        # With so few beats, the second only mends the first one's shape. Its own span adds none.
        if step == 1 and _beats(turns, spans) < FEWEST_BEATS / 2:
            return []
        spans[own], fits[own] = _fit_tone(rest, turns[own])
        if step == 1 and _beats(turns, spans) < FEWEST_BEATS / 2:
            return []
    both = slice(max(s.start for s in spans), min(s.stop for s in spans))
    if _beats(turns, spans) < FEWEST_BEATS or not _are_clean(rows[:, both], turns):
        return []
    tones = [
        Ridge(
            times[[span.start, span.stop - 1]], np.full(2, segment.shift_hz + turn % 1 * segment.fs)
        )
        for turn, span in zip(turns, spans, strict=True)
    ]
    return tones if np.linalg.norm(fits[0]) > np.linalg.norm(fits[1]) else tones[::-1]


def _beats(turns: list[float], spans: list[slice]) -> float:
    together = min(span.stop for span in spans) - max(span.start for span in spans)
    return together * abs((turns[0] - turns[1] + 0.5) % 1 - 0.5)


def _strongest_turn(rows: np.ndarray) -> float:
    """The cycles a sample of the tone that holds most of the rows."""
    size = scipy.fft.next_fast_len(_PADDING * rows.shape[1])
    return peak_place(np.square(np.abs(scipy.fft.fft(rows.astype(np.complex64), size))).sum(axis=0))


def _fit_tone(rows: np.ndarray, turn: float) -> tuple[slice, np.ndarray]:
    """The span and the waveform with which a tone holds most of the rows."""
    samples = np.arange(rows.shape[1])
    carrier = np.exp(2j * np.pi * turn * samples)
    sums = np.zeros((len(rows), len(samples) + 1), complex)
    np.cumsum(rows * carrier.conj(), axis=1, out=sums[:, 1:])
    parts = np.vstack([sums.real, sums.imag])
    coarse = spaced(0, len(samples), min(_GRID, len(samples) + 1)).astype(int)
    _, stop = coarse[_best_span(parts[:, coarse], coarse)].tolist()
    start = _best_end(parts[:, :stop] - parts[:, stop, None], stop - samples[:stop])
    later = parts[:, start + 1 :] - parts[:, start, None]
    stop = start + 1 + _best_end(later, 1 + samples[: later.shape[1]])
    amplitude = (sums[:, stop] - sums[:, start]) / (stop - start)
    return (
        slice(start, stop),
        np.outer(amplitude, carrier * (samples >= start) * (samples < stop)),
    )


def _best_span(sums: np.ndarray, places: np.ndarray) -> list[int]:
    """The two columns of running sums between which a tone holds most."""
    products, lengths = sums.T @ sums, places - places[:, None]
    gains = products.diagonal() + products.diagonal()[:, None] - 2 * products
    return list(divmod(int((gains * (lengths > 0) / np.maximum(lengths, 1)).argmax()), len(places)))


def _best_end(sums: np.ndarray, lengths: np.ndarray) -> int:
    return int(((sums * sums).sum(axis=0) / lengths).argmax())


def _are_clean(rows: np.ndarray, turns: list[float]) -> bool:
    """Whether little but noise is left near two tones, once each has had a slow change of size."""
    length = rows.shape[1]
    place = np.linspace(-1, 1, length)
    taper, waves = (
        np.cos(np.pi / 2 * place),
        np.exp(2j * np.pi * np.outer(turns, np.arange(length))),
    )
    basis = np.vstack([waves, waves * place]) * taper
    weights = np.linalg.lstsq(basis.T, (rows * taper).T)[0]
    weaker = np.square(np.abs(weights[:2])).sum(axis=1).min() * np.sum(taper**2)
    left = np.square(np.abs(scipy.fft.fft(rows * taper - weights.T @ basis, norm="ortho"))).sum(0)
    offsets = (scipy.fft.fftfreq(length)[:, None] - turns + 0.5) % 1 - 0.5
    near = np.abs(offsets).min(axis=1) <= _NEAR_BEATS * abs((turns[0] - turns[1] + 0.5) % 1 - 0.5)
    noise = np.median(left[near])
    excess = np.sum(left[near]) - near.sum() * noise / np.log(2)
    return bool(weaker > _WEAKEST_SNR * noise and excess < _LEFT_OVER * weaker)
