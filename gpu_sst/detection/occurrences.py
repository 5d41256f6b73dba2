"""When bursts of one oscillation are the same event: for ``analyze``, a scan and a monitor."""

from ..intervals import Spans

# A plant that swings on and off is one event to those who must deal with it, until it has been calm
# for so long. It is also as far as a monitor looks back.
_LONGEST_PAUSE_S = 300.0
DROPOUT_CYCLES = 10  # a slow swing that is gone for fewer has only dipped


def longest_pause_s(frequency_hz: float) -> float:
    return max(_LONGEST_PAUSE_S, DROPOUT_CYCLES / frequency_hz)


def occurrences(bursts: Spans, frequency_hz: float) -> list[Spans]:
    """The bursts of each event."""
    return [bursts & whole for whole in bursts.bridged(longest_pause_s(frequency_hz))]
