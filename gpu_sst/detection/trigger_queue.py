"""The triggers that are still to be examined."""

from types import SimpleNamespace

import numpy as np

from ..ridges.ridge import Ridge
from .rules import Stage, applies_to_each, decide
from .scales import CLEAR_SNR
from .triggers import Trigger

_SUBHARMONIC = 0.6  # of a trigger's frequency: what lies below may be its fundamental
_BURST_SHARE = 0.2  # of a longer trigger's SNR, which a burst within it has at least
_OVER_STEADY = 4.0  # times the SNR of a steady tone, which grows with the window
_ROW = 3  # tones, at least, in the band of a burst that repeats; two are tones that beat


class TriggerQueue:
    """Clearest first; but causes must lead, and they can be less clear than what they make.

    A fundamental makes harmonics, and repeated bursts make a row of tones in a long window.
    """

    def __init__(self, triggers: list[Trigger]) -> None:
        self.triggers, self.waiting = triggers, np.ones(len(triggers), bool)
        self.times, self.lengths, self.freqs, self.channels, self.snrs = (
            np.array([getattr(trigger, name) for trigger in triggers])
            for name in ("time_s", "length_s", "hz", "channel", "snr")
        )
        self._chain: dict[int, np.ndarray] = {}

    def pop(self) -> Trigger | None:
        # Many pops in a row go down the same chain of causes.
        known, self._chain = self._chain, {}
        chosen, candidates = None, self.waiting
        while candidates.any():
            chosen = int(candidates.argmax())
            causes = known[chosen] if chosen in known else self._may_cause(self.triggers[chosen])
            self._chain[chosen], candidates = causes, self.waiting & causes
        if chosen is None:
            return None
        self.waiting[chosen] = False
        return self.triggers[chosen]

    def _may_cause(self, trigger: Trigger) -> np.ndarray:
        reach = (self.lengths + trigger.length_s) / 3  # where both windows are large
        lower = self.freqs < _SUBHARMONIC * trigger.hz
        return (lower | self._bursts_of(trigger)) & (np.abs(self.times - trigger.time_s) < reach)

    def _bursts_of(self, trigger: Trigger) -> np.ndarray | bool:
        # A clear tone raises its own background, so that its SNRs do not compare.
        if trigger.snr > CLEAR_SNR:
            return False
        apart, alike = np.abs(self.freqs - trigger.hz), self.snrs > _BURST_SHARE * trigger.snr
        row = np.sort(
            apart[alike & (self.lengths == trigger.length_s) & (self.times == trigger.time_s)]
        )
        if len(row) < _ROW:
            return False
        steady = _OVER_STEADY * self.lengths / trigger.length_s
        wide = np.maximum(apart, row[_ROW - 1]) * self.lengths < 1
        return alike & wide & (steady < 1) & (self.snrs > steady * trigger.snr)

    def drop(
        self, stage: Stage, among: np.ndarray, about: str, **quantities: np.ndarray | float
    ) -> None:
        """Apply a stage's rules to some triggers. A quantity has one value, or one for each."""
        dropped = self.waiting & among & applies_to_each(stage, SimpleNamespace(**quantities))
        each = {name: np.broadcast_to(values, among.shape) for name, values in quantities.items()}
        for index in np.flatnonzero(dropped).tolist():
            own = SimpleNamespace(
                about=about, **{name: values[index] for name, values in each.items()}
            )
            decide(stage, own, self.triggers[index].entry)
        self.waiting &= ~dropped

    def drop_along(self, ridge: Ridge, length_s: float) -> None:
        """Forget one window length's triggers on an examined ridge. Others may see more there."""
        bins = np.abs(self.freqs - ridge.at(self.times)) * self.lengths
        among = ridge.covers(self.times) & (self.lengths == length_s)
        self.drop(Stage.QUEUE_AND_RIDGE, among, f"the ridge at {ridge.median_hz:.3g} Hz", bins=bins)
