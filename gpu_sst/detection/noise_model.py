"""The noise against which tones are tested: whitened channels, quiet times and the odd mode."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..intervals import Spans
from ..options import Options
from ..recordings.signals import Signals
from ..ridges.baseband import down_convert
from ..ridges.ridge import Ridge
from .ambient import Ambient
from .detection import Detection
from .examination import Track
from .reference_bins import Reference
from .scales import least_decay, rare_decay
from .shapes import Shape, shape_from, stretches, sums_where_shown
from .significance import Evidence, Trial, weigh
from .whitening import Whitener

_RINGING_DECAYS = 2.0  # after a transient or a stop, until the modes are near their usual size
_LISTED_PER_HOUR = 2.0  # unconfirmed tones that noise with a smooth spectrum may give
_LISTED_PER_RECORD = 0.2  # the same, in a short record


class NoiseModel:
    """Holds the ``whitened`` channels, and any that are known to hold only noise.

    A tone is confirmed above the significance ``needed``, and listed above ``listed``.
    """

    def __init__(
        self, signals: Signals, options: Options, ambient: Ambient | None, share: float = 1.0
    ) -> None:
        """The signals are a ``share`` of all the channels in which noise may make a tone."""
        self.signals, self.ambient, self.min_damping = signals, ambient, options.min_damping
        # An octave above its lower edge, what cleaning kept is whole.
        whitener = Whitener(signals.held, signals.fs, (2 * signals.band[0], signals.band[1]))
        self.whitener = whitener
        self.whitened, self.channels = whitener.rows, round(len(signals.values) / share)
        self.quiet = whitener.like(ambient.values) if ambient else None
        self.needed = -float(np.log10(options.false_alarms_per_hour))
        self.listed = -np.log10(max(_LISTED_PER_HOUR, _LISTED_PER_RECORD * 3600 / signals.end_s))

    def decay(self, hz: float) -> float:
        return least_decay(hz, self.min_damping)

    def shape(self, ridge: Ridge, spans: Spans, window_s: float | None, rows: np.ndarray) -> Shape:
        """Of a tone that is expected on some rows. A steady one needs no window."""
        fs = self.signals.fs
        pieces = stretches(ridge, spans, window_s, fs)
        (sums,) = sums_where_shown(self.whitened, fs, ridge, pieces, rows)
        return shape_from(sums, self.signals, ridge, pieces, rows)

    def measured(self, tone: Detection, **changes: Any) -> Detection:
        """A tone with another ridge or other spans, and the shape that it has there."""
        new, row = replace(tone, **changes), np.array([tone.clearest])
        shape = self.shape(new.ridge, new.spans, None if new.steady else new.window_s, row)
        return replace(new, **vars(shape))

    def weigh(self, track: Track, spans: Spans) -> tuple[Evidence, bool]:
        """The evidence of some of a track's time, and whether there were others to compare with."""
        segment, view, fs, hz = track.segment, track.view, self.signals.fs, track.ridge.median_hz
        taken = (track.spans | self.signals.disturbances).widened(
            track.envelope.window_s, _RINGING_DECAYS / self.decay(hz)
        )
        samples = np.minimum(segment.times * fs, self.whitened.shape[1] - 1).astype(int)
        recorded = self.signals.recorded(view.channels, samples).mean(axis=0) > 0.5
        whole = down_convert(view.of(self.whitened), fs, segment.span, segment.band)
        references = [Reference(whole, recorded & ~taken.covers(segment.times))]
        if self.ambient and self.quiet is not None:
            quiet = down_convert(view.of(self.quiet), fs, (0, np.inf), segment.band)
            samples = np.minimum(quiet.times * fs, self.quiet.shape[1] - 1).astype(int)
            references.append(
                Reference(quiet, self.ambient.recorded[view.channels][:, samples].all(0))
            )
        trial = Trial(segment, references, rare_decay(hz, self.min_damping), self.channels)
        compared = any(r.usable.sum() > r.segment.fs / self.decay(hz) for r in references)
        return weigh(track.ridge, spans, track.window_s, trial), compared
