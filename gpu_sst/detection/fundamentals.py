"""The fundamental under tones that were found without it.

Noise falls with frequency, so harmonics can stand out where the forcing itself does not.
"""

import math
from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import numpy as np

from ..ridges.ridge import Ridge
from . import entries
from .decisions import DecisionLog
from .detection import Detection, Veto
from .locking import Locking, frequency_error_hz
from .noise_model import NoiseModel
from .rules import COMB_NEG_LOG_P, FAINTEST_HARMONIC, MOSTLY, Stage, decide
from .scales import FEWEST_CYCLES, HIGHEST_ORDER, OWN_ORDERS, SAME_FREQUENCY

_ON_MULTIPLE = 0.15  # bins, within which a steady harmonic lies: a radian over its length
_TELLING_CYCLES = 50  # with fewer, one tone in twenty lies on a multiple by chance


def with_fundamentals(
    tones: list[Detection], noise: NoiseModel, log: DecisionLog
) -> list[Detection]:
    """The tones, so that each confirmed harmonic has a fundamental that is not vetoed."""
    tones = [
        replace(root, veto=None, doubt=root.veto)
        if root.veto and _has_harmonic(root, tones)
        else root
        for root in tones
    ]
    free = sorted((tone for tone in tones if tone.steady), key=lambda tone: -tone.snr)
    for tone in [tone for tone in free if not tone.veto]:
        if tone not in free:
            continue
        together = [x for x in free if min(x.overlap(tone), tone.overlap(x)) > MOSTLY]
        together = [x for x in together if _are_comparable(x, tone)]
        comb = reduce(_likelier, (_Comb(tone, k, together) for k in range(1, HIGHEST_ORDER + 1)))
        entry = entries.of_multiple(tone, tone.ridge.scaled(comb.hz / tone.hz), log)
        if decide(Stage.COMB, comb, entry):
            free = [x for x in free if x not in comb.orders]
            root = next((x for x, order in comb.orders.items() if order == 1), None)
            hours = comb.neg_log_p / math.log(10) + math.log10(noise.signals.end_s / 3600)
            new = root or replace(_at(tone, comb.hz, noise), entry=entry, significance=hours)
            size = max(x.size for x in comb.orders)  # the noise may hide its own
            tones = [x for x in tones if x is not root] + [replace(new, veto=None, size=size)]
    return tones


def _are_comparable(*tones: Detection) -> bool:
    """Specks beside a large tone say nothing of its period."""
    return min(x.size for x in tones) >= FAINTEST_HARMONIC * max(x.size for x in tones)


def _has_harmonic(root: Detection, tones: list[Detection]) -> bool:
    if root.hz * root.running_s < _TELLING_CYCLES:
        return False
    pairs = (Locking(tone, root) for tone in tones if not tone.veto)
    near = (pair for pair in pairs if 1.5 < pair.frequency_ratio < OWN_ORDERS + 0.5)
    return any(
        pair.size_ratio < 1 and pair.mutual_overlap > MOSTLY and decide(Stage.LOCKING, pair)
        for pair in near
    )


class _Comb:
    """The steady tones on the multiples of a fraction of one, with their ``orders``."""

    def __init__(self, tone: Detection, order: int, together: list[Detection]) -> None:
        self.hz, self.cycles = tone.hz / order, tone.hz / order * tone.running_s
        self.orders, log_p = {tone: order}, math.log(order * len(together))
        for other in (other for other in together if other is not tone):
            own = round(other.hz / self.hz)
            reach = _ON_MULTIPLE / other.running_s + frequency_error_hz(other)
            reach += frequency_error_hz(tone) * own / order
            chance = 2 * reach / self.hz * len(together) / len(self.orders)
            if own and own not in self.orders.values() and abs(other.hz - own * self.hz) < reach:
                self.orders[other], log_p = own, log_p + math.log(min(chance, 1))
        self.tones, self.neg_log_p = len(self.orders), -log_p
        freqs, orders, snrs = np.transpose([(x.hz, k, x.snr) for x, k in self.orders.items()])
        self.hz = float(np.average(freqs / orders, weights=snrs * orders**2))


def _likelier(coarser: _Comb, finer: _Comb) -> _Comb:
    """Where a comb is plain already, one that is finer needs as much evidence again."""
    plain = coarser.neg_log_p > COMB_NEG_LOG_P
    better = finer.neg_log_p > coarser.neg_log_p + COMB_NEG_LOG_P * plain
    return finer if better and finer.cycles > FEWEST_CYCLES else coarser


def find_half(
    tone: Detection, known: list[Detection], noise: NoiseModel, log: DecisionLog
) -> Detection | None:
    """A steady tone at half of an unconfirmed one's frequency. Sought in one place only, it needs
    far less evidence than a trigger."""
    if any(abs(2 * other.hz / tone.hz - 1) < SAME_FREQUENCY for other in known):
        return None
    half = _at(tone, tone.hz / 2, noise)
    entry = entries.of_multiple(tone, half.ridge, log)
    cycles, snr = half.hz * tone.spans.longest.length, half.snrs[tone.clearest]
    measured = SimpleNamespace(tone=tone, about=tone.name, cycles=cycles, snr=snr)
    rule = decide(Stage.HALF, measured, entry)
    entry.decided_by = next(iter(entry.verdicts), None)  # its one rule decides also by failing
    return replace(half, entry=entry, veto=Veto.by(rule, measured)) if rule else None


def _at(tone: Detection, hz: float, noise: NoiseModel) -> Detection:
    """The tone's time, measured at another frequency."""
    ridge = Ridge(tone.ridge.times, np.full(len(tone.ridge.times), hz))
    return noise.measured(tone, ridge=ridge, steady=True)
