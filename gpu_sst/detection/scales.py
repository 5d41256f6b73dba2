"""The units in which the detector measures: cycles, window widths and a mode's memory.

A window's width is the standard deviation of its Gaussian, and its spread that of its spectrum.
"""

import math

from ..errors import InputError
from ..options import Options
from ..ridges.following import Jumps
from ..ridges.maps import PAPER_WINDOW_S
from ..ridges.ridge import Ridge
from ..ridges.thresholds import NoiseQuantile
from ..transforms.plan import require_band

# Fewer cycles than this cannot be told from a swing or two of noise.
FEWEST_CYCLES = 5
BRIEF_S = 10.0  # glitches and switching come in groups that are shorter than this
BURST_CYCLES = 9  # that so brief a burst needs
STRUCK_CYCLES = 10  # that one after a transient needs: two modes that are struck can swell for nine
# What is measured of them can fall short by this share, as their ends fade into the noise.
CYCLES_MARGIN = 0.8
_LOWEST_HZ = 0.01  # the edge of what operators watch; below it lies the grid's dispatch
PAPER_BAND = (0.05, 2.5)  # Hz
# Slow modes of real grids are well damped: none rings longer than one of this frequency does.
_SLOWEST_MODE_HZ = 0.3
# A grid often has a mode or two with this share of the damping that it is planned for.
_RARE_DAMPING = 0.5
# A Hann window this many widths long passes as much noise as the Gaussian: 1.5 * 2 sqrt(pi).
HANN_WIDTHS = 5.3
# Two tones are apart once the width times their distance is this. Each then leaks 0.1%.
RESOLVING = 0.6
# A tone with less SNR is weak: ambient swings can outweigh its energy flow in any one window.
CLEAR_SNR = 1000.0
PLAIN_SNR = 150.0  # a trigger with more is plain in any spectrogram, and is always followed
HIGHEST_ORDER = 11  # that is listed; higher ones are known as harmonics, and left out
OWN_ORDERS = 4  # up to here, a tone on a steady comb may well be from another plant
SAME_FREQUENCY = 0.02  # bursts within this share of it may repeat each other after any pause
# A tone that moves by this share of its frequency is a sweep: it passes resonances, which change
# its size and its shape.
_SWEEP = 0.25
AT_NYQUIST = 0.995  # of half the rate
_KEPT_BELOW = 4.0  # the factor below the band to which the noise beside a tone is read
_KEPT_ABOVE = 1.8  # the same above it
_ALIAS_SHARE = 1 / 4  # of its rate; a class P PMU passes a third or more of what folds above it
_FAST_HZ = 5.0  # from here up, any recorder may show the mains' ripple, folded
_LOWEST_PERIOD = 20  # samples, at least, in the period at which a slow recorder's band starts
_PAPER_SHARE = 0.4  # of the rate: the most for the paper's band, where its decimation is still flat


def _scale(options: Options, window_s: float | None) -> float:
    """Options are stated for the paper's window, and scale with one chosen from the data."""
    return window_s / PAPER_WINDOW_S if window_s and not options.window_std else 1.0


def jumps_for(options: Options, window_s: float | None) -> Jumps:
    given = Jumps(options.jump_s, options.jump_hz, options.max_slope_hz_per_s)
    return given.scaled(_scale(options, window_s))


def quantile_for(options: Options, window_s: float | None) -> NoiseQuantile:
    window = options.threshold_window_s, options.threshold_window_hz
    return NoiseQuantile(options.false_alarm_level, *window).scaled(_scale(options, window_s))


def sweeps(ridge: Ridge) -> bool:
    low, high = ridge._range
    return high - low > _SWEEP * ridge.median_hz


def least_decay(frequency_hz: float, min_damping: float) -> float:
    """The slowest rate, per second, at which a natural mode of this frequency may die away."""
    return 2 * math.pi * min_damping * max(frequency_hz, _SLOWEST_MODE_HZ)


def rare_decay(frequency_hz: float, min_damping: float) -> float:
    """The same for the odd mode that has less damping than a grid should."""
    return least_decay(_RARE_DAMPING * frequency_hz, min_damping)


def least_window_s(frequency_hz: float, fs: float) -> float:
    """The shortest window that tells a tone from its harmonics and from its mirror image."""
    return RESOLVING / min(frequency_hz, max(fs - 2 * frequency_hz, 1e-9))


def alias_hz(frequency_hz: float, fs: float) -> float | None:
    """The nearest frequency that looks the same at this rate, if the recorder may well pass it."""
    mirror = fs - frequency_hz
    fast = frequency_hz >= min(_FAST_HZ, _ALIAS_SHARE * fs)
    return mirror if fast or mirror < PAPER_BAND[1] else None


def cleaning_band(
    band: tuple[float, float], fs: float, duration_s: float, options: Options
) -> tuple[float, float]:
    """What cleaning must keep. A tone at the band's edge is compared with the noise beyond it."""
    if options.detector == "paper":
        return band
    return examined_band(band, duration_s)[0] / _KEPT_BELOW, min(_KEPT_ABOVE * band[1], fs / 2)


def examined_band(band: tuple[float, float], duration_s: float) -> tuple[float, float]:
    """A band with all below it, where the cause of what lies in it may be."""
    return min(band[0], max(_LOWEST_HZ, FEWEST_CYCLES / duration_s)), band[1]


def lowest_hz(fs: float) -> float:
    """Where the search starts, in a record that is long enough."""
    return min(_LOWEST_HZ, fs / _LOWEST_PERIOD)


def search_band(
    options: Options, fs: float, duration_s: float, top_hz: float = math.inf
) -> tuple[float, float]:
    """The band as given, or else the detector's own, which ends at ``top_hz`` at most."""
    if options.band:
        low, high = require_band(options.band, fs)
    elif options.detector == "paper":
        low, high = (
            min(PAPER_BAND[0], fs / _LOWEST_PERIOD),
            min(PAPER_BAND[1], _PAPER_SHARE * fs, top_hz),
        )
    else:
        low, high = max(lowest_hz(fs), FEWEST_CYCLES / duration_s), min(fs / 2, top_hz)
    if high * duration_s < 0.5:
        raise InputError(
            f"The band ends at {high:g} Hz, and {duration_s:.3g} s hold less than "
            "half a cycle of that. Raise the band, or give a longer record."
        )
    return low, high
