"""What the rules ask of one tone: whether it is too large for a mode, or a recorder's own."""

import numpy as np

from ..recordings.signals import Signals
from ..transforms.rows import Rows
from .context import Context
from .decisions import ratio
from .detection import Detection
from .harmonics import clear_harmonic_share
from .shapes import SEEN_SNR

_LARGE_VOLTAGE = 0.003  # of a voltage; ambient noise rings modes by a tenth of that


class MeasuredTone:
    def __init__(self, tone: Detection, signals: Signals, whitened: Rows, context: Context) -> None:
        self.tone, self.signals, self.whitened, self.context = tone, signals, whitened, context
        self.hz, self.snr, self.significance = tone.hz, tone.snr, tone.significance
        self.steady, self.is_decaying = tone.steady, tone.trend.word == "decaying"
        self.cycles, self.disturbances = tone.running_s * tone.hz, len(signals.disturbances)
        self.running_share = tone.running_s / signals.end_s
        self.record_share = tone.ridge.duration_s / signals.end_s
        self.from_whole_hz = abs(tone.hz - round(tone.hz)) if round(tone.hz) else np.inf
        self.frames = round(signals.recorded_fs / tone.hz)
        self.channels_seen = np.count_nonzero(tone.snrs > SEEN_SNR)
        self.share_of_level = tone.share_of_level(signals)
        clearest = signals.channels[tone.clearest]
        self.in_voltage, self.in_plain_signal = clearest.is_voltage, clearest.is_plain
        self.in_magnitude, self.in_angle = clearest.quantity == "v", clearest.quantity == "theta"

    @property
    def bins_from_frames(self) -> float:
        return abs(self.signals.recorded_fs / self.frames - self.hz) * self.tone.running_s

    @property
    def continues(self) -> bool:
        return self.context.continues(self.tone)

    @property
    def power_share(self) -> float:
        signals = self.signals
        p, q, u, _ = signals.at_terminals(np.abs(self.tone.amplitudes))
        flows = [channel.level for channel in signals.channels[signals.rows_of("p")]]
        swinging = np.flatnonzero((signals.voltage_of >= 0) & (u > _LARGE_VOLTAGE))
        shares = [ratio(np.hypot(p[k], q[k]), flows[k]) for k in swinging]
        return np.fmax.reduce(shares, initial=0)

    @property
    def third_share(self) -> float:
        return clear_harmonic_share(self.tone, self.whitened, self.signals, (3,))

    @property
    def other_share(self) -> float:
        return clear_harmonic_share(self.tone, self.whitened, self.signals, (2, 5))
