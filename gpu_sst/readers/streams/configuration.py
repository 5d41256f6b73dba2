"""What a stream sends, as its CFG-2 or CFG-3 says."""

import math
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ...errors import InputError
from .frames import HEADER, LARGEST_FRAME, Kind, idcode_of, kind_of

FASTEST_RATE, SLOWEST_S = 500, 60  # frames a second, and seconds a frame
POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8  # the bits of FORMAT
_PHASES = {0: "0", 1: "+", 2: "-", 4: "A", 5: "B", 6: "C"}


@dataclass(frozen=True)
class Phasor:
    """An integer counts ``scale`` volts or amperes, and its angle is ``turn`` too large.

    Only a CFG-3 states the ``phase``.
    """

    name: str
    is_current: bool
    scale: float
    turn: float = 0.0
    phase: str | None = None


@dataclass(frozen=True)
class Analog:
    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Pmu:
    station: str
    idcode: int
    format: int
    phasors: tuple[Phasor, ...]
    analogs: tuple[Analog, ...]
    digital_words: int
    nominal_hz: int
    revision: int

    def words(self, floats: int) -> int:
        """Of 16 bits, in one number of the kind that this bit of FORMAT makes a float."""
        return 2 if self.format & floats else 1

    @property
    def size(self) -> int:
        """Of its block in a data frame, in bytes."""
        numbers = (
            (2 * len(self.phasors), FLOAT_PHASORS),
            (2, FLOAT_FREQUENCY),
            (len(self.analogs), FLOAT_ANALOGS),
        )
        return 2 * (1 + self.digital_words + sum(n * self.words(kind) for n, kind in numbers))


@dataclass(frozen=True)
class Configuration:
    """``rate`` is in frames a second, and ``time_base`` divides the fraction of a stamp."""

    kind: Kind
    idcode: int
    time_base: int
    rate: Fraction
    pmus: tuple[Pmu, ...]

    @property
    def frame_size(self) -> int:
        return HEADER.size + sum(pmu.size for pmu in self.pmus) + 2

    def outline(self) -> tuple:
        """What a CFG-2 and a CFG-3 of one state of a device have in common."""
        return self.rate, tuple((p.idcode, p.format, p.size, p.revision) for p in self.pmus)


class _Fields:
    """Reads a frame's body from the front."""

    def __init__(self, body: bytes, long_names: bool) -> None:
        self.body, self.at, self.long_names = body, 0, long_names

    def take(self, layout: str) -> tuple[Any, ...]:
        start, self.at = self.at, self.at + struct.calcsize(">" + layout)
        if self.at > len(self.body):
            raise InputError("it ends before all that it announces")
        return struct.unpack_from(">" + layout, self.body, start)

    def name(self) -> str:
        (text,) = self.take(f"{self.take('B')[0] if self.long_names else 16}s")
        text = text.split(b"\0")[0].strip()
        try:
            return str(text.decode())
        except UnicodeDecodeError:
            return str(text.decode("latin-1"))


def parse_configuration(frame: bytes) -> Configuration:
    """Of a CFG-2, or of a CFG-3 whose fragments were joined."""
    kind = Kind(kind_of(frame))
    fields = _Fields(frame[HEADER.size + 2 * (kind is Kind.CFG3) : -2], kind is Kind.CFG3)
    time_base, count = fields.take("IH")
    pmus, size = [], HEADER.size + 2
    for _ in range(count):
        pmus.append(_pmu(fields))
        if (size := size + pmus[-1].size) > LARGEST_FRAME:
            raise InputError(f"its data would not fit a frame, of {LARGEST_FRAME:,} bytes at most")
    (rate,) = fields.take("h")
    if fields.at < len(fields.body):
        raise InputError("it is longer than all that it announces")
    if not rate or not -SLOWEST_S <= rate <= FASTEST_RATE:
        raise InputError(
            f"its DATA_RATE is {rate}, and the limits are {FASTEST_RATE} frames a second and "
            f"{SLOWEST_S} s a frame"
        )
    if not pmus or not time_base & 0xFFFFFF:
        raise InputError("it has no PMU" if not pmus else "its TIME_BASE is zero")
    per_second = Fraction(rate) if rate > 0 else Fraction(1, -rate)
    return Configuration(kind, idcode_of(frame), time_base & 0xFFFFFF, per_second, tuple(pmus))


def _pmu(fields: _Fields) -> Pmu:
    third, station = fields.long_names, fields.name()
    idcode, form, phasor_count, analog_count, words = fields.take("H16x4H" if third else "5H")
    names = [fields.name() for _ in range(phasor_count + analog_count + 16 * words)]
    phasors, analogs = [], []
    for name in names[:phasor_count]:
        if third:
            code, scale, turn = fields.take("2xBxff")
            phasors.append(
                Phasor(
                    name, bool(code & 8), _finite(scale, 1), _finite(turn, 0), _PHASES.get(code & 7)
                )
            )
        else:
            (unit,) = fields.take("I")
            phasors.append(Phasor(name, bool(unit >> 24 & 1), 1e-5 * (unit & 0xFFFFFF)))
    if all(phasor.phase == "0" for phasor in phasors):  # the sender has left the field empty
        phasors = [replace(phasor, phase=None) for phasor in phasors]
    for name in names[phasor_count : phasor_count + analog_count]:
        scale, offset = fields.take("ff") if third else (1.0, 0.0, *fields.take("4x"))
        analogs.append(Analog(name, _finite(scale, 1), _finite(offset, 0)))
    nominal, revision = fields.take(f"{4 * words + 21 * third}xHH")
    return Pmu(
        station, idcode, form & 15, tuple(phasors), tuple(analogs), words,
        50 if nominal & 1 else 60, revision,
    )  # fmt: skip


def _finite(value: float, otherwise: float) -> float:
    return value if math.isfinite(value) else otherwise
