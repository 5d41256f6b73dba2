"""Why a tone that stands out is not an alarm, in the words that users read."""

import numpy as np

from ..recordings.cleaning import Signals
from .detection import Detection
from .ringdown import is_rung_by
from .scales import SAME_FREQUENCY
from .shapes import SEEN_SNR, in_branches

# Below this share of an oscillation lie its distortion, and the PMUs' own tones.
_DYNAMIC_RANGE = 0.01
_CERTAIN = 6.0  # significance; PMUs' own tones fade in and out near the limit of detection
_ALL_ALONG = 0.9  # of the record
_WITH_IT = 0.1  # of its length: a start this near the oscillation's is no start of its own
_MIXING_ORDERS = 12  # distortion by the grid lies below this multiple
_RATES = (5, 6, 10, 12, 15, 20, 25, 30, 50, 60)  # at which PMUs and historians report
# Linear interpolation leaves an image of up to this share of a tone below a third of the rate. It
# shares this much of the tone's time, and lies within this many bins of its place.
_IMAGE, _TOGETHER, _IMAGE_BINS = 0.25, 0.8, 0.5
_OVER_HELD = 3.0  # a margin for noise, and for harmonics that a mode has made large
_IMAGED_ORDERS = 3  # its larger harmonics have images too
# This many bursts make sidebands, which away from them have at most this share of their size. A
# tone's ends are known to within this many widths of its window.
_TRAIN, _SIDEBAND, _END_WIDTHS = 3, 0.1, 1.0
_FASTEST_MODE_HZ = 5.0  # of machines against each other, with a wide margin
_CLOCK_HZ = 0.005  # how far from a whole Hz the tones of a PMU's clock lie
# A recorder's own cycles are this many samples at most, and within this share of what it measures.
_MOST_FRAMES, _FINEST = 10, 1e-4
# Above this frequency no swing of the grid turns an angle, this clearly, without moving any power.
_ANGLE_ALONE_HZ, _ANGLE_ALONE_SNR = 2.0, 100.0
# Noise rings modes by hundredths of a percent of a voltage. Swings of these shares of a voltage and
# of a branch's power are not its work, and a mode with 1% damping loses 60% in this many cycles.
_LARGE_VOLTAGE, _LARGE_POWER, _UNDAMPED_CYCLES = 0.003, 0.05, 15


def mode_veto(cycles: float, min_damping: float, compared: bool) -> str:
    return (
        f"A natural mode with {100 * min_damping:g}% damping could ring like this for {cycles:.0f} "
        f"cycles{'' if compared else ', and there is no quiet time to compare with'}. A longer "
        "record, or an ambient one, can settle it."
    )


def transient_veto(time_s: float) -> str:
    return (
        f"It comes with a jolt at {time_s:.1f} s, such as a fault or a lost load, and does not "
        "last clearly beyond the natural modes' ringing."
    )


def is_beyond_ambient(tone: Detection, signals: Signals) -> bool:
    """Whether a tone that fills a record is too large for noise to ring, and does not die away."""
    count, sizes = len(signals.terminals), np.abs(tone.amplitudes)
    lasts = tone.running_s > max(_ALL_ALONG * signals.end_s, _UNDAMPED_CYCLES / tone.hz)
    if not lasts or not tone.steady or tone.trend == "decaying" or signals.disturbances:
        return False
    return any(
        voltage >= 0
        and sizes[2 * count + voltage] > _LARGE_VOLTAGE
        and np.hypot(sizes[row], sizes[count + row]) > _LARGE_POWER * signals.channels[row].level
        for row, voltage in enumerate(signals.voltage_of)
    )


def other_veto(
    tone: Detection, others: list[Detection], signals: Signals, min_damping: float
) -> str | None:
    """What else may have made a tone that neither noise nor a mode rung by it can explain."""
    if veto := _recorder_veto(tone, signals):
        return veto
    voltages = range(len(signals.powers), signals.first_plain)
    seen = np.flatnonzero(tone.snrs > SEEN_SNR)
    # A swing of the grid shows at two places, or at least in both a power and a voltage.
    local = len({(signals.channels[row].place, row in voltages) for row in seen.tolist()}) < 2
    for other in (other for other in others if not other.veto):
        # Inertia keeps a far faster forcing both small and local.
        sensors_own = local and tone.hz < _MIXING_ORDERS * other.hz
        if _is_dwarfed(tone, other, signals) and (sensors_own or not _stands_apart(tone, other)):
            return (
                f"It has under {_DYNAMIC_RANGE:.0%} of the size of the oscillation at "
                f"{other.hz:.3g} Hz. So faint a line may be its distortion, or a PMU's own."
            )
        if rate := _imaged_by(tone, other):
            return (
                f"It runs with the oscillation at {other.hz:.3g} Hz, and mirrors it about "
                f"{rate / 2:g} Hz. Filling in a channel of {rate} samples/s makes such an image."
            )
        if _is_sideband(tone, other):
            return (
                f"It runs with the bursts at {other.hz:.3g} Hz, and through their pauses. Bursts "
                "that repeat ring the grid's natural modes in step, which makes such lines."
            )
        if is_rung_by(tone, other, min_damping):
            return (
                f"It is short, and comes as the oscillation at {other.hz:.3g} Hz starts, stops or "
                "moves, which rings the grid's natural modes."
            )
    return None


def _recorder_veto(tone: Detection, signals: Signals) -> str | None:
    """Why the recorder itself may have made a tone."""
    voltages, row = range(len(signals.powers), signals.first_plain), int(tone.snrs.argmax())
    all_along = tone.ridge.duration_s > _ALL_ALONG * signals.end_s
    whole_hz = round(tone.hz) > 0 and abs(tone.hz - round(tone.hz)) < _CLOCK_HZ
    if all_along and whole_hz and row in voltages:
        return (
            "It lies at a whole number of Hz all through the record, and is clearest in a voltage. "
            "A PMU's clock, which is corrected once a second, makes such lines."
        )
    frames = round(signals.recorded_fs / tone.hz)
    in_step = (
        frames <= _MOST_FRAMES
        and abs(signals.recorded_fs / frames - tone.hz) * tone.running_s < 0.5
    )
    tiny = abs(tone.amplitudes[row]) < _FINEST * signals.channels[row].level
    if all_along and in_step and tiny and row < signals.first_plain:
        return (
            f"It repeats every {frames} samples all through the record, and is under "
            f"{_FINEST:.2%} of what is measured. A recorder's own arithmetic makes such lines."
        )
    if row not in voltages or np.count_nonzero(tone.snrs > SEEN_SNR) > 1:
        return None
    if row in voltages[len(voltages) // 2 :]:
        jitter = tone.hz > _ANGLE_ALONE_HZ and tone.snrs[row] > _ANGLE_ALONE_SNR
        return (
            (
                "It shows in one voltage's angle, and in no power or magnitude. Jitter in a "
                "recorder's clock makes such lines."
            )
            if jitter
            else None
        )
    if tone.significance < _CERTAIN:
        return (
            "It is faint, and shows in one voltage's magnitude and in no power. Flicker from a "
            "load nearby, or the recorder's own noise, can look so."
        )
    return None


def _imaged_by(tone: Detection, other: Detection) -> int | None:
    """The sample rate whose interpolation would make this tone of the other, if there is one."""
    if min(tone.overlap(other), other.overlap(tone)) < _TOGETHER or tone.size > _IMAGE * other.size:
        return None
    row, multiples = tone.snrs.argmax(), other.hz * np.arange(1, _IMAGED_ORDERS + 1)
    # Holding each sample leaves the largest image: the share that the two frequencies have.
    if abs(tone.amplitudes[row]) * tone.hz > _OVER_HELD * abs(other.amplitudes[row]) * other.hz:
        return None
    tolerance = _IMAGE_BINS / tone.running_s
    return next((r for r in _RATES if np.abs(abs(tone.hz - r) - multiples).min() < tolerance), None)


def _is_sideband(tone: Detection, other: Detection) -> bool:
    """Whether a small tone lasts just as long as a train of bursts, and through its pauses."""
    hidden = max(1.0, other.hz / tone.hz) ** 2  # by inertia, of a forcing that is faster
    if len(other.spans) < _TRAIN or tone.size > _SIDEBAND * hidden * other.size:
        return False
    # Above the modes, bursts make tones only on the channels that they are seen on.
    if tone.hz > _FASTEST_MODE_HZ and other.snrs[tone.snrs.argmax()] < SEEN_SNR:
        return False
    margin = _END_WIDTHS * tone.window_s + other.ridge.duration_s / len(other.spans)
    ends = (tone.ridge.start_s - other.ridge.start_s, tone.ridge.end_s - other.ridge.end_s)
    return max(map(abs, ends)) < margin and tone.overlap(other) < _TOGETHER


def _is_dwarfed(tone: Detection, other: Detection, signals: Signals) -> bool:
    if all(in_branches(each.snrs, signals) for each in (tone, other)):
        return tone.size < _DYNAMIC_RANGE * other.size
    row = tone.snrs.argmax()  # other rows may be in other units
    return bool(abs(tone.amplitudes[row]) < _DYNAMIC_RANGE * abs(other.amplitudes[row]))


def _stands_apart(tone: Detection, other: Detection) -> bool:
    """Whether a faint tone has a start of its own, and is beyond all doubt."""
    together = abs(tone.ridge.start_s - other.ridge.start_s) < _WITH_IT * other.running_s
    # A harmonic that is so faint shows only while its fundamental is largest.
    multiple = max(1, round(tone.hz / other.hz)) * other.hz
    harmonic = (
        abs(tone.hz - multiple) < SAME_FREQUENCY * other.hz and tone.overlap(other) > _TOGETHER
    )
    distortion = (together or harmonic) and tone.hz < _MIXING_ORDERS * other.hz
    rung_by_start = tone.ridge.covers(np.array(other.ridge.start_s)) and tone.ridge.end_s < np.mean(
        other.spans
    )
    own_start = tone.ridge.start_s > 0 and not (distortion or rung_by_start)
    return own_start and tone.significance > _CERTAIN
