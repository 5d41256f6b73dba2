"""What the rules ask of one tone: whether a monitor knows it, or it is a recorder's own."""

import numpy as np

from ..recordings.signals import Signals
from .context import Context
from .detection import Detection
from .shapes import SEEN_SNR


class MeasuredTone:
    def __init__(self, tone: Detection, signals: Signals, context: Context) -> None:
        self.tone, self.signals, self.context = tone, signals, context
        self.hz, self.snr, self.significance = tone.hz, tone.snr, tone.significance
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
