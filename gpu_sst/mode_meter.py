"""The natural modes of a recording, whole or in sliding windows."""

import numpy as np

from .detection.context import ALONE, Context
from .errors import InputError, listed, require_positive
from .intervals import Span, Spans
from .modes.ambient import SHORTEST_S
from .modes.mode import BAND, MARGIN_HZ, FittedMode
from .notes import Note
from .observing import Observed, observe, on_backend
from .options import Options
from .recordings.recording import Recording
from .report.wording import alias_warnings
from .results.building_modes import build_modes
from .results.modes import Modes
from .transforms.backends.interface import Backend

_STEPS_A_WINDOW = 4  # closer windows would share nearly all their data
_MOST_LINES = 100  # each that is left in could pass for a mode


def estimate_modes(
    recording: Recording,
    band: tuple[float, float] = BAND,
    window_s: float | None = None,
    *,
    damping_levels: tuple[float, float] = Options.damping_levels,
) -> Modes:
    """Measure the frequency, damping and shape of the grid's natural modes, in ambient data.

    Forced oscillations, ringdowns and gaps are taken out first. No order, frequency or channel
    needs choosing.

    Parameters
    ----------
    recording : Recording
        Four minutes or more. In twenty, 5% at 0.4 Hz is known to about a point.
    band : (float, float)
        Where to look, in Hz.
    window_s : float, optional
        The length of sliding windows, which start a quarter of that apart. By default one window
        holds the whole record.
    damping_levels : (float, float)
        The ratios that a mode must surely be under, to be ``critical`` and ``low``.

    Returns
    -------
    Modes
        A tuple of ``Mode``. It lacks those that the channels do not show, and those with over 25%.

    Raises
    ------
    InputError
        If no window holds enough ambient data.

    References
    ----------
    Covariance-driven stochastic subspace identification with canonical weights, in bands of
    0.6 Hz. A forced line is a known input of that model.

    Examples
    --------
    >>> import gpu_sst
    >>> calm, true = gpu_sst.simulate(machines=3, duration_s=1200, fs=10, return_modes=True)
    >>> for found, real in zip(gpu_sst.estimate_modes(calm), true):
    ...     print(found.damping_range[0] < real.damping < found.damping_range[1])
    True
    True
    """
    if not isinstance(recording, Recording):
        raise InputError("estimate_modes takes a Recording. Get one with gpu_sst.read(path).")
    settings = Options(band=band, damping_levels=damping_levels)
    length_s = recording.duration_s
    if window_s is not None:
        length_s = require_positive("window_s", window_s)
        if not SHORTEST_S <= length_s <= recording.duration_s:
            raise InputError(
                f"A window takes from {SHORTEST_S:g} s up to the record's "
                f"{recording.duration_s:.0f} s, not {length_s:g} s."
            )
    starts = np.arange(0, recording.duration_s - length_s + 1e-6, length_s / _STEPS_A_WINDOW)
    windows = Spans((start, start + length_s) for start in starts.tolist())
    return modes_in(recording, settings, windows, ALONE)


def modes_in(recording: Recording, settings: Options, windows: Spans, context: Context) -> Modes:
    """``estimate_modes``, in any windows."""
    if recording.duration_s < SHORTEST_S:
        raise InputError(
            f"The record is too short to measure damping: {recording.duration_s:.0f} s, while that "
            f"takes {SHORTEST_S:g} s of ambient data. analyze can still fit a ringdown."
        )
    low, high = settings.band or BAND
    top_hz = min(recording.fs / 2, recording._top_hz)
    if low >= top_hz:
        raise InputError(f"{recording.fs:g} samples/s show no mode above {low:g} Hz.")
    wider = (low / 2, min(high + MARGIN_HZ, top_hz))
    searching = Options(band=wider, max_components=_MOST_LINES, min_damping=settings.min_damping)

    def job(engine: Backend) -> Modes:
        seen = observe(recording, searching, engine, None, context)
        data = [seen.ambient_in(span) for span in windows]
        if not any(own.is_long_enough for own in data):
            raise InputError(f"Damping cannot be measured: {data[0].shortfall}.")
        fits = [fit for own in data for fit in own.modes((low, high))]
        notes = [note for note in seen.notes if note.code not in ("above-band", "max-components")]
        notes += _taken_out([tone.hz for tone in seen.lines], [r.span for r in seen.ringdowns])
        if short := [f"{own.span.start:.0f}" for own in data if not own.is_long_enough]:
            text = f"Too little ambient data for modes in the windows from {listed(short)} s."
            notes.append(Note("not-analysed", text))
        notes += [note for own in data for note in own.notes]
        modes = build_modes(fits, seen.signals, settings.damping_levels)
        notes += alias_warnings((), seen.signals.recorded_fs, modes)
        return Modes._of(modes, notes, settings.damping_levels)

    return on_backend(job, recording, "cpu", device=None)


def modes_of_record(seen: Observed, settings: Options) -> tuple[list[FittedMode], list[str]]:
    """For ``analyze``: the modes of the whole record; or why none were sought."""
    end_s, (low, high) = seen.signals.end_s, np.clip(seen.band, *BAND).tolist()
    if settings.detector == "paper":
        return [], ["Natural modes and ringdowns: the paper's detector does not tell them."]
    if low >= high:
        why = f"they lie from {BAND[0]:g} to {BAND[1]:g} Hz, outside the band"
    elif end_s < SHORTEST_S - 1:
        why = f"the record is too short, as their damping takes {SHORTEST_S:g} s"
    elif not (data := seen.ambient_in(Span(0, end_s))).is_long_enough:
        why = data.shortfall
    else:
        return data.modes((low, high)), [*data.notes]
    return [], [f"Natural modes: {why}."]


def _taken_out(freqs: list[float], ringdowns: list[Span]) -> list[Note]:
    parts = [f"lines at {listed(f'{hz:.3g}' for hz in freqs)} Hz"] if freqs else []
    if ringdowns:
        parts.append(f"ringdowns at {listed(f'{span.start:.0f}' for span in ringdowns)} s")
    text = f"Taken out before damping was measured: {' and '.join(parts)}."
    return [Note("taken-out", text)] if parts else []
