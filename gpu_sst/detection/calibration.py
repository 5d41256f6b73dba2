"""From a tone's evidence to its false-alarm rate.

The evidence is ranked by its trials. How often noise reaches a rank is then read from
false_alarms.json, which benchmarks/calibration.py measures and writes.
"""

import json
import math
from pathlib import Path

import numpy as np

from .significance import Evidence

TABLE_PATH = Path(__file__).with_name("false_alarms.json")
TABLE = json.loads(TABLE_PATH.read_bytes())
_TRIALS_FACTOR = (
    120.0  # of smooth noise, at each cycle of a channel: 12 windows and tests, 10 octaves
)
_MODE_TRIALS_FACTOR = 1.5  # of all a grid's lightly damped modes together, at each cycle
# That holds up to this many channels, or about 100 branches. A wider area has more plants, and so
# more local modes, each with trials of its own.
_CHANNELS_OF_AN_AREA = 400
# Most trials are by faint humps; modes far above the noise are fewer by this factor.
_FEWER_STRONG_MODES = 4.0
_STRONG_NEG_LOG_PS = (35.0, 55.0)  # of a tone against smooth noise, over which that factor comes in
_SLOW_HZ = 0.5  # slower modes forget no more slowly


def hours_of_noise(neg_log_p: float, hz: float, channels: int) -> float:
    """log10 of the hours in which noise with a smooth spectrum gives as much once."""
    return float(neg_log_p - math.log(_TRIALS_FACTOR * channels * 3600 * hz)) / math.log(10)


def rank_of(evidence: Evidence, hz: float, channels: int) -> float:
    """The same for that noise or a mode, whichever is the likelier, if the tests' tails held."""
    fewer = np.interp(
        evidence.against_noise, _STRONG_NEG_LOG_PS, (0, math.log(_FEWER_STRONG_MODES))
    )
    trials = (
        _MODE_TRIALS_FACTOR * max(1, channels / _CHANNELS_OF_AN_AREA) * 3600 * max(hz, _SLOW_HZ)
    )
    of_mode = float(evidence.against_mode - math.log(trials) + fewer) / math.log(10)
    return min(of_mode, hours_of_noise(evidence.against_noise, hz, channels))


def significance(evidence: Evidence, hz: float, channels: int) -> float:
    """log10 of the hours of ambient noise that give one tone as convincing.

    Beyond the table's ends, it goes on in step with the rank.
    """
    rank = rank_of(evidence, hz, channels)
    return rank + float(np.interp(rank, TABLE["rank"], np.subtract(TABLE["hours"], TABLE["rank"])))
