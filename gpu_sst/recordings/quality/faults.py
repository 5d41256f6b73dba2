"""What users are told of a fault of the measurement."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from ...errors import listed
from ...intervals import Span
from ...notes import Note

FaultCode = Literal[
    "held-frames", "dropouts", "lower-rate", "compression", "rounding", "clock-jump",
    "clock-sawtooth", "clock-drift", "current-skew", "wrong-phase", "off-nominal-ripple",
]  # fmt: skip
_FILLED = "{size:.2%} of the samples were filled in from their neighbours."
_FLOOR = "Swings of up to {size:.3g} {unit} may be its own work, and are not told there."
# What each is called, and its remedy. The size is the largest of its channels'.
_WORDS: dict[FaultCode, tuple[str, str]] = {
    "held-frames": ("Repeated frames", f"{_FILLED} Have the concentrator leave lost frames blank."),
    "dropouts": ("Frequent dropouts", f"{_FILLED} Check the link to the PMU."),
    "lower-rate": (
        "A lower sample rate",
        "One sample in {size:.3g} was measured, and only the band that those show is searched.",
    ),
    "compression": ("A historian's compression", f"{_FLOOR} Export the raw samples."),
    "rounding": ("Coarse rounding", f"{_FLOOR} Export more digits."),
    "clock-jump": (
        "A jump of the clock",
        "Up to {size:.3g} degrees were taken out of the angle. Check the PMU's time source.",
    ),
    "clock-sawtooth": (
        "A clock that drifts and is corrected in turn",
        "Teeth of {size:.2g} degrees were taken out of the angle. Check the PMU's time source.",
    ),
    "clock-drift": (
        "A drifting clock",
        "{size:.3g} degrees were taken out of the angle. Check the PMU's time source.",
    ),
    "current-skew": (
        "A current that is out of step with its voltage",
        "It was moved by {size:g} frames. Check how the two were exported.",
    ),
    "wrong-phase": (
        "A current of another phase than its voltage",
        "It was turned by 120 degrees. Check the wiring, or the pairs in a channel map.",
    ),
    "off-nominal-ripple": (
        "Ripple at twice the offset from nominal frequency",
        "{size:.2%} of each phasor was taken out. A PMU that tracks the frequency has none.",
    ),
}
_TIME_SLOTS = (
    10  # in a record; channels whose fault starts and ends in the same ones share an entry
)


@dataclass(frozen=True)
class DataFault:
    """A fault of the measurement, which was repaired or allowed for before the search.

    Attributes
    ----------
    code : str
        ``held-frames``, ``dropouts``, ``lower-rate``, ``compression``, ``rounding``,
        ``clock-jump``, ``clock-sawtooth``, ``clock-drift``, ``current-skew``, ``wrong-phase`` or
        ``off-nominal-ripple``.
    channels : tuple of str
        The branches, buses or plain signals that have it.
    start_s, end_s : float
        From its first sign to its last.
    remedy : str
        What was done about it, and what to check.

    Examples
    --------
    >>> import gpu_sst
    >>> recording = gpu_sst.simulate(machines=3)
    >>> recording.theta[0, 900:] += 0.1
    >>> (fault,) = gpu_sst.analyze(recording).data_faults
    >>> fault.code, fault.channels == recording.names[:1], fault.start_s
    ('clock-jump', True, 30.0)
    """

    code: FaultCode
    channels: tuple[str, ...]
    start_s: float
    end_s: float
    remedy: str

    def _note(self, offset_s: float = 0.0) -> Note:
        start, end = (f"{offset_s + t:.0f}" for t in (self.start_s, self.end_s))
        when = f"at {start} s" if start == end else f"from {start} to {end} s"
        text = f"{_WORDS[self.code][0]}: in {listed(self.channels, 4)}, {when}. {self.remedy}"
        return Note("data-fault", text)

    def _to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"channels": list(self.channels)}

    @classmethod
    def _from_dict(cls, entry: dict[str, Any]) -> "DataFault":
        fields: dict[str, Any] = entry | {"channels": tuple(entry["channels"])}
        return cls(**fields)


class Sighting(NamedTuple):
    """A fault in one branch, bus or plain signal."""

    code: FaultCode
    name: str
    span: Span
    size: float
    unit: str = ""


def gathered(sightings: list[Sighting], duration_s: float) -> tuple[DataFault, ...]:
    """One entry for the channels that have a fault at about the same times."""
    groups: defaultdict[tuple, list[Sighting]] = defaultdict(list)
    for each in sightings:
        slots = (round(_TIME_SLOTS * t / duration_s) for t in each.span)
        groups[each.code, each.unit, *slots].append(each)
    return tuple(
        DataFault(
            code,
            tuple(dict.fromkeys(each.name for each in own)),
            round(float(min(each.span.start for each in own)), 3),
            round(float(max(each.span.end for each in own)), 3),
            _WORDS[code][1].format(size=max(each.size for each in own), unit=unit or "units"),
        )
        for (code, unit, *_), own in groups.items()
    )
