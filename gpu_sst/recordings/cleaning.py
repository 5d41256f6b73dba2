"""From a recording to ``Signals``: its usable channels, repaired and within the band."""

from collections import Counter
from functools import reduce

import numpy as np

from ..errors import InputError, listed
from ..intervals import Spans
from ..notes import Code, Note
from ..series import long_runs, rough_quantile
from ..transforms.rows import HOST, RowOperations
from .channels import TO_RADIANS, Quantity
from .cleaner import Cleaner
from .quality.assessment import assess
from .quality.mending import Mending
from .recording import Recording
from .repairs import long_gap
from .signals import CleanChannel, Signals
from .usability import Usable, find_usable, is_live_bus

_FEWEST_SAMPLES = 16
_KINDS = {"p": "power", "q": "power", "v": "voltage", "theta": "angle"}  # as rows are repaired
_REPAIRS: dict[Code, str] = {
    "gaps-filled": "Missing samples filled",
    "outliers-replaced": "Outliers replaced",
}


def require_length(recording: Recording) -> None:
    if recording._length < _FEWEST_SAMPLES:
        raise InputError(
            f"The record is too short: {recording._length} samples. Give five cycles or more. "
            "Arrays are (branch, sample): transpose them if they are not."
        )


def clean(
    recording: Recording,
    band: tuple[float, float],
    notes: list[Note],
    searched_to_hz: float | None = None,
    operations: RowOperations = HOST,
) -> Signals:
    """The signals to analyse, with what lies in the band. Each repair is added to ``notes``.

    So is a strong line above ``searched_to_hz``, which is by default the band's upper edge.
    """
    fs = recording.fs
    require_length(recording)
    mended = assess(recording)
    faults = mended.faults
    notes += [fault._note() for fault in faults]
    usable = find_usable(mended, notes)
    kept, health = usable.kept, usable.health
    owners: dict[tuple[int, int], int] = {}
    for position, index in enumerate(kept):
        if health[index].has_voltage:
            owners.setdefault(health[index].voltage_key, position)
    slots = {key: slot for slot, key in enumerate(owners)}
    rows = _Rows(mended, usable, list(owners.values()))

    cleaner = Cleaner(recording._length, fs, band, usable.disturbances, searched_to_hz)
    held, repairs, spectrum = cleaner.run(rows.raw, operations)
    above_band = cleaner.peak_above_band(spectrum)
    for counts, (code, text) in zip(repairs, _REPAIRS.items(), strict=True):
        by_name: Counter[str] = Counter()
        for channel, count in zip(rows.channels, counts, strict=True):
            if not channel.is_voltage:
                by_name[channel.name] = max(by_name[channel.name], count)
        if worst := [name for name, count in by_name.most_common() if count]:
            notes.append(Note(code, f"{text}: {by_name.total()}, in {listed(worst, 3)}."))
    disturbances = Spans((max(a, 0) / fs, b / fs) for a, b in usable.disturbances)
    if disturbances:
        moments = listed(f"{start:.1f}" for start, _ in disturbances)
        notes.append(
            Note(
                "disturbance-bridged",
                f"Bridged a fault or step at {moments} s, and left it out of energy rates.",
            )
        )
    if above_band:
        notes.append(
            Note(
                "above-band",
                f"There is a strong line at {above_band:.2f} Hz, above the band. "
                "Raise the band's upper edge to analyse it.",
            )
        )
    return Signals(
        fs / cleaner.step,
        band,
        tuple(recording._terminals[i] for i in kept),
        tuple(rows.channels),
        held[:],
        np.array(
            [slots[health[i].voltage_key] if health[i].has_voltage else -1 for i in kept], int
        ),
        np.array([~long_runs(gaps, long_gap(fs))[:: cleaner.step] for gaps in rows.missing]),
        np.array([i not in usable.conflicted for i in kept], bool),
        disturbances,
        recording._recorded_fs or fs,
        tuple(values for values, _, _ in rows.raw),
        held,
        faults,
        {
            k: mended.limits[c.source]
            for k, c in enumerate(rows.channels)
            if c.source in mended.limits
        },
        np.array([mended.branches[i] in mended.doubted for i in kept], bool),
    )


class _Rows:
    """The raw rows of ``Signals``, in their order, with their channels and missing samples."""

    def __init__(self, mended: Mending, usable: Usable, owners: list[int]) -> None:
        """``owners`` are the kept terminals that stand for each distinct voltage."""
        table, parts, values = mended.table, mended.parts, mended.rows
        self.channels: list[CleanChannel] = []
        self.missing: list[np.ndarray] = []
        measured = [(table.terminals[i], i, usable.health[i]) for i in usable.kept]
        for _, i, health in measured:
            arrays = parts[: 4 if health.has_voltage else 2]
            lacking = (~np.isfinite(x[i]) for x in arrays if not health.is_whole)
            self.missing.append(reduce(np.logical_or, lacking, np.zeros(mended.length, bool)))
            self.missing[-1][health.bad] = True
        powers: dict[Quantity, range] = {"p": table.rows.p, "q": table.rows.q}
        for (quantity, rows), unit in zip(powers.items(), ("MW", "Mvar"), strict=True):
            self.channels += [
                CleanChannel(t.name, quantity, unit, 1.0, t.bus, rows[i], k, health.size, k)
                for k, (t, i, health) in enumerate(measured)
            ]

        magnitudes, angles = [], []

        def add_voltage(
            name: str, bus: str, v: int, theta: int, presence: int, k: int | None
        ) -> None:
            magnitudes.append(CleanChannel(name, "v", "%", 100.0, bus, v, presence, terminal=k))
            angles.append(
                CleanChannel(name, "theta", "deg", 180 / np.pi, bus, theta, presence, terminal=k)
            )

        for k in owners:
            terminal, i, _ = measured[k]
            add_voltage(terminal.name, terminal.bus, table.rows.v[i], table.rows.theta[i], k, k)
        for bus, v, theta in zip(table.buses, table.rows.bus_v, table.rows.bus_theta, strict=True):
            if is_live_bus(values[v], values[theta]):
                add_voltage(table.owners[v], bus, v, theta, len(self.missing), None)
                self.missing.append(~np.isfinite(values[v] + values[theta]))
        self.channels += magnitudes + angles
        none = np.empty(0, int)
        self.raw = [
            (
                values[c.source],
                none if c.terminal is None else measured[c.terminal][2].bad,
                _KINDS[c.quantity],
            )
            for c in self.channels
        ]

        for i in usable.kept_plain:
            (name, unit), row = table.signals[i], table.rows.signals[i]
            radians = TO_RADIANS.get(unit.lower())
            self.raw.append(
                (values[row] * radians, none, "angle") if radians else (values[row], none, "plain")
            )
            scale, level = (
                (1 / radians, 1.0) if radians else (1.0, abs(rough_quantile(values[row], 0.5)))
            )
            self.channels.append(
                CleanChannel(name, "signal", unit, scale, name, row, len(self.missing), level)
            )
            self.missing.append(~np.isfinite(values[row]))
