"""Data frames to numbers, many frames and all their PMUs at once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .configuration import FLOAT_ANALOGS, FLOAT_FREQUENCY, FLOAT_PHASORS, POLAR, Configuration
from .frames import HEADER, Kind
from .health import Health

_RADIANS_A_COUNT, _HZ_A_COUNT, _HZ_PER_S_A_COUNT = 1e-4, 1e-3, 1e-2
_ABSENT = -0x8000  # what a concentrator fills in for an integer
_WILD_HZ = 4.0  # from the nominal frequency; machines trip sooner. 0 Hz wraps to 65.5 in 16 bits
_BEYOND_RADIANS = 2.002 * np.pi
_INVALID, _CHANGING, _UNKNOWN = 0x8000, 0x0400, 0xFFFF
# The bits of STAT that are worth a word, where the first one is clear.
_DOUBTS = {
    "pmu error": (
        0x4000,
        "{} reports an error, but does not call its data invalid. They are used.",
    ),
    "time sync": (
        0x3000,
        "{} is not in step with UTC. Its powers hold, but its angles may mislead a grid model.",
    ),
}
_ABSENT_TEXT = "zeros or fillers come from {}, and count as missing."
_DEGREES_TEXT = "angles beyond 2 pi come from {}. If they are degrees, a channel map can say so."


class Decoder:
    """For each PMU, rows for each phasor's size and angle, its frequency, its slope, and analogs.

    They are in volts or amperes, radians, Hz and Hz/s. ``owners`` has each row's PMU.
    """

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self.frame_size = configuration, configuration.frame_size
        # For each way of storing a number: its row, its word, and its scale and offset.
        fields: defaultdict[str, list[tuple[float, ...]]] = defaultdict(list)
        phasors, frequencies, stat_words, owners = [], [], list[int](), list[int]()
        word = HEADER.size // 2

        def add(floats: int, scale: float, offset: float = 0.0, integer: str = "signed") -> None:
            nonlocal word
            form, scale, offset = ("float", 1, 0) if floats else (integer, scale, offset)
            fields[form].append((len(owners), word, scale, offset))
            owners.append(len(stat_words) - 1)
            word += 2 if floats else 1

        for pmu in configuration.pmus:
            stat_words.append(word)
            word, polar, floats = word + 1, pmu.format & POLAR, pmu.format & FLOAT_PHASORS
            for phasor in pmu.phasors:
                turn = 0 if floats else phasor.turn
                phasors.append((len(owners), polar, phasor.is_current, turn))
                add(floats, phasor.scale, integer="unsigned" if polar else "signed")
                add(floats, _RADIANS_A_COUNT if polar else phasor.scale)
            frequencies.append((len(owners), pmu.nominal_hz))
            for scale in (_HZ_A_COUNT, _HZ_PER_S_A_COUNT):
                add(pmu.format & FLOAT_FREQUENCY, scale)
            for analog in pmu.analogs:
                add(pmu.format & FLOAT_ANALOGS, analog.scale, analog.offset)
            word += pmu.digital_words
        self._fields = {form: np.array(own).T for form, own in fields.items()}
        sizes, polars, currents, self._turns = np.array(phasors, float).reshape(-1, 4).T
        self._sizes, self._is_current = sizes.astype(int), currents > 0
        self._rectangular = self._sizes[polars == 0]
        self._frequencies, self._nominal_hz = np.array(frequencies).T
        self._stat_words, self.owners = np.array(stat_words), np.array(owners)

    def changing(self, frame: bytes) -> bytes:
        """Which PMUs announce a change of their configuration, as something to compare."""
        stat = np.frombuffer(frame, ">u2")[self._stat_words]
        return (((stat & _CHANGING) > 0) & (stat != _UNKNOWN)).tobytes()

    @np.errstate(all="ignore")
    def decode(self, frames: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
        """The values as sent, ``(row, frame)``, and each PMU's STAT."""
        words = np.frombuffer(b"".join(frames), ">u2").reshape(-1, self.frame_size // 2).T
        words = words.astype(np.uint16, order="C")
        values = np.empty((len(self.owners), len(frames)))
        for form, (rows, at, scales, offsets) in self._fields.items():
            own = words[at.astype(int)]
            if form == "float":
                own = (own.astype(np.uint32) << 16 | words[at.astype(int) + 1]).view(np.float32)
            elif form == "signed":
                own = np.where(own.view(np.int16) == _ABSENT, np.nan, own.view(np.int16))
            values[rows.astype(int)] = own * scales[:, None] + offsets[:, None]
        values[np.isinf(values)] = np.nan
        real, imaginary = values[self._rectangular], values[self._rectangular + 1]
        values[self._rectangular] = np.hypot(real, imaginary)
        values[self._rectangular + 1] = np.arctan2(imaginary, real)
        values[self._sizes + 1] -= self._turns[:, None]
        # Integers give the deviation, and so do some senders' floats.
        hz, nominal = values[self._frequencies], self._nominal_hz[:, None]
        values[self._frequencies] = hz + nominal * (hz < nominal / 2)
        return values, words[self._stat_words]

    def measured(self, frames: Sequence[bytes], health: Health) -> tuple[np.ndarray, np.ndarray]:
        """The values with NaN for what was not measured, and where each PMU flags them invalid."""
        values, stat = self.decode(frames)
        sizes, owners = self._sizes, self.owners[self._sizes]
        live = (values[sizes] != 0) & np.isfinite(values[sizes] + values[sizes + 1])
        has_live = np.ones(stat.shape, bool)
        if not live.all():
            has_live[owners] = False
            np.logical_or.at(has_live, owners, live)
            # A current of zero beside a live voltage is an open line.
            lost = ~live & ~(self._is_current[:, None] & (values[sizes] == 0))
            for rows in (sizes, sizes + 1):
                values[rows] = np.where(lost, np.nan, values[rows])
            values[~has_live[self.owners]] = np.nan
        hz = values[self._frequencies]
        wild = np.abs(hz - self._nominal_hz[:, None]) > _WILD_HZ
        values[self._frequencies] = np.where(wild, np.nan, hz)
        invalid = (stat & _INVALID) > 0
        for kind, (bits, text) in _DOUBTS.items():
            self.report(health, kind, text, ((stat & bits) > 0) & ~invalid)
        self.report(health, "absent", _ABSENT_TEXT, ~has_live & ~invalid)
        beyond = np.abs(values[sizes + 1]) > _BEYOND_RADIANS + np.abs(self._turns[:, None])
        in_degrees = np.isin(np.arange(len(stat)), owners[beyond.any(axis=1)])
        self.report(health, "angles", _DEGREES_TEXT, in_degrees[:, None])
        return values, invalid

    def report(self, health: Health, kind: str, text: str, flags: np.ndarray) -> None:
        """Tell of the PMUs for which any flag, ``(pmu, frame)``, is raised."""
        if (which := np.flatnonzero(flags.any(axis=1))).size:
            health.fault_of(kind, text, (self.configuration.pmus[i].station for i in which))

    def report_scaling(self, health: Health) -> None:
        """Tell of scalings on which senders disagree, and of those that leave nothing."""
        doubtful, void = [], []
        for pmu in self.configuration.pmus:
            floats, third = pmu.format & FLOAT_PHASORS, self.configuration.kind is Kind.CFG3
            doubtful += [
                pmu.station for x in pmu.phasors if third and (x.turn or (floats and x.scale != 1))
            ][:1]
            void += [pmu.station for x in pmu.phasors if not floats and not x.scale][:1]
        if doubtful:
            text = (
                "{} states a scale or an angle to correct by, on whose use senders disagree. "
                "Integers were scaled and their angles reduced, and floats left as they are."
            )
            health.fault_of("scaling", text, doubtful)
        if void:
            health.fault_of("no scale", "{} scales a phasor by zero, which leaves nothing.", void)
