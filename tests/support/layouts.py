"""Writes one event in layouts, names, units and time spellings that are drawn at random."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import openpyxl
from hypothesis import strategies as st
from writers import START, phasors, save

EPOCH_S = round((START - datetime(1970, 1, 1)).total_seconds())
# A phasor's name; its two kinds; magnitude, angle, real and imaginary part; and P, Q and frequency.
STYLES = [
    ("{at}_{kind}{mark}:{part}", "V I", "MAG ANG RE IM", "{at}:{what}", "P,Q,F"),
    (
        "{at} {kind}{mark} {part}",
        "V I",
        "Magnitude Angle Real Imaginary",
        "{at} {what}",
        "MW,MX,Freq",
    ),
    (
        "{at}.{kind}{part} {mark}",
        "Voltage Current",
        "Mag Ang Re Im",
        "{at}.{what}",
        "P,Q,Frequency",
    ),
    (
        "{at} {mark} {kind} {part}",
        "voltage current",
        "magnitude angle real imaginary",
        "{at} {what}",
        "Real Power,Reactive Power,frequency",
    ),
    ("{kind}_{mark}_{part}_{at}", "U I", "abs phi re im", "{what}_{at}", "P,Q,f"),
    (
        "{at}/{kind}{part}_{mark}",
        "V I",
        "mag ang real imag",
        "{at}/{what}",
        "ActivePower,ReactivePower,FREQ",
    ),
]
PLACES = ["Bus {}", "Mill{}", "PMU_{}"]
MARKS = ["A B C", "R Y B", "L1 L2 L3", "1 2 3"]
FACTORS = {"kV": 1, "V": 1e3, "A": 1, "kA": 1e-3, "MW": 1, "kW": 1e3, "W": 1e6}


def _clock(pattern, digits=6):
    def spell(t):
        moment = START + timedelta(seconds=t)
        return moment.strftime(pattern.replace("%f", f"{moment:%f}"[:digits])).split("|")

    return spell


TIMES = {
    "Time": lambda t: [f"{t:.4f}"],
    "t [ms]": lambda t: [f"{1e3 * t:.0f}"],
    "Elapsed (min)": lambda t: [f"{t / 60:.8f}"],
    "time": lambda t: [f"{1e3 * t:.0f}"],
    "Timestamp": _clock("%Y-%m-%d %H:%M:%S.%f", 3),
    "Date|Time": _clock("%d.%m.%Y|%H:%M:%S.%f"),
    "Clock|Day": _clock("%H.%M.%S.%f|%d %b %Y", 3),
    "Stamp": _clock("%d/%m/%Y %H.%M.%S.%f"),
    "Date|Tenths": _clock("%Y-%m-%d|%H:%M:%S.%f", 1),
    "Whole seconds": _clock("%m/%d/%Y %I:%M:%S %p"),
    "Shortened": _clock("%M:%S.%f", 3),
    "Compact": _clock("%Y%m%d_%H%M%S.%f", 3),
    "Time|ms": _clock("%Y-%m-%d %H:%M:%S|%f", 3),
    "Year|Month|Day|Hour|Minute|Second": _clock("%Y|%m|%d|%H|%M|%S.%f"),
    "SOC|FRACSEC": lambda t: [f"{EPOCH_S + int(t + 1e-9)}", f"{(t + 1e-9) % 1 * 2**24:.0f}"],
    "UTC|Frame": lambda t: [f"{EPOCH_S + int(t + 1e-9)}", f"{(t + 1e-9) % 1 * 30:.0f}"],
    "DateTime": lambda t: [f"{25569 + (EPOCH_S + t) / 86400:.10f}"],
    "Sample": lambda t: [f"{30 * t:.0f}"],
}


@dataclass(frozen=True)
class Layout:
    style: tuple
    place: str
    form: str
    marks: str
    volts: str
    amperes: str
    watts: str
    angles: str
    wrap: str
    labels: str
    false_label: bool
    off_hz: float
    with_frequency: bool
    with_powers: bool
    clutter: bool
    time: str
    files: str
    container: str


def _any(*choices):
    return st.sampled_from(choices)


LAYOUTS = st.builds(
    Layout, _any(*STYLES), _any(*PLACES), _any("polar", "rectangular", "phases", "powers"),
    _any(*MARKS), _any("kV", "V"), _any("A", "kA"), _any("MW", "kW", "W"), _any("deg", "rad"),
    _any("signed", "positive", "never"), _any("none", "brackets", "words", "row"),
    _any(False, False, False, True), _any(0.0, 0.004, -0.06), st.booleans(), st.booleans(),
    st.booleans(), _any(*TIMES), _any("one", "each PMU", "each quantity", "stacked"),
    _any(",", ";", "\t", ",", ",", "workbook"),
)  # fmt: skip


def _columns(layout, event, index, at):
    """(name, unit, values) of one terminal."""
    pattern, kinds, parts, scalar, scalars = layout.style
    _, _, vm, va, im, ia = list(phasors(event))[index]
    drift = 2 * np.pi * layout.off_hz * np.arange(len(vm)) / event.fs
    # Nothing in a file can show that bare numbers are kA or kW, unless both are there.
    stated = layout.labels != "none"
    amperes, watts = (layout.amperes, layout.watts) if stated else ("A", "MW")
    sizes = [(vm, va, layout.volts), (im, ia, amperes)][: 1 + (layout.form != "powers")]
    marks = layout.marks.split() if layout.form == "phases" else [""]
    columns = []
    for kind, (size, angle, unit) in zip(kinds.split(), sizes, strict=False):
        for turn, mark in enumerate(marks):
            x = FACTORS[unit] * size * np.exp(1j * (np.radians(angle - 120 * turn) + drift))
            halves = [(0, unit, abs(x)), (1, *_angle(layout, x))]
            if layout.form == "rectangular":
                halves = [(2, unit, x.real), (3, unit, x.imag)]
            for part, own, values in halves:
                name = pattern.format(at=at, kind=kind, mark=mark, part=parts.split()[part])
                columns.append((name.replace("__", "_").replace("  ", " "), own, values))
    p, q, f = (scalar.format(at=at, what=what) for what in scalars.split(","))
    if layout.form == "powers" or layout.with_powers:
        watts = watts if stated or layout.form == "powers" else layout.watts
        watts = "MW" if p.endswith("MW") else watts
        columns += [(p, watts, FACTORS[watts] * event.p[index])]
        columns += [(q, watts.replace("W", "var"), FACTORS[watts] * event.q[index])]
    if layout.with_frequency:
        turning = np.gradient(event.theta[index].astype(float)) * event.fs / (2 * np.pi)
        columns.append((f, "Hz", 60 + layout.off_hz + turning))
    return [(name.strip(" _./:"), unit, values) for name, unit, values in columns]


def _angle(layout, x):
    signed = np.angle(x)
    kinds = {"signed": signed, "positive": signed % (2 * np.pi), "never": np.unwrap(signed)}
    radians = kinds[layout.wrap]
    values = np.degrees(radians) if layout.angles == "deg" else radians
    # A false label is a fair test only beside the frequency, which can give it away.
    lies = layout.false_label and layout.with_frequency
    return ({"deg": "rad", "rad": "deg"}[layout.angles] if lies else layout.angles), values


def _rows(layout, event, columns, extra=()):
    count = event.p.shape[1]
    first = layout.time.split("|")
    clutter = [("Counter", np.arange(count) % 256), ("Status", np.zeros(count))] * layout.clutter
    spelled = {"brackets": "{} [{}]", "words": "{}_{}"}.get(layout.labels, "{}")
    names = [
        spelled.format(n, u) if len(u) > 1 or layout.labels != "words" else f"{n} ({u})"
        for n, u, _ in columns
    ]
    header = [[*first, *(n for n, _ in (*extra, *clutter)), *names]]
    if layout.labels == "row":
        header.append([""] * (len(header[0]) - len(columns)) + [unit for _, unit, _ in columns])
    cells = [np.char.mod("%d", x) for _, x in (*extra, *clutter)]
    cells += [np.char.mod("%.10g", x) for _, _, x in columns]
    times = (TIMES[layout.time](t) for t in np.arange(count) / event.fs)
    return header, [
        [*time, *row] for time, row in zip(times, np.transpose(cells).tolist(), strict=True)
    ]


def write(layout, event, folder):
    """Writes the files, and returns what each of the event's buses should be called there."""
    buses = [name.split(":")[1] for name in event.names]
    named = layout.files in ("one", "each quantity")
    places = [layout.place.format(bus) for bus in buses]
    own = [_columns(layout, event, i, at * named) for i, at in enumerate(places)]
    if layout.files == "one":
        tables = {"event": _rows(layout, event, [column for each in own for column in each])}
    elif layout.files == "each PMU":
        tables = {at: _rows(layout, event, each) for at, each in zip(places, own, strict=True)}
    elif layout.files == "each quantity":
        tables = {
            f"run_{name.replace(':', ' ').replace('/', ' ')}": _rows(
                layout, event, [(at, *each[k][1:]) for at, each in zip(places, own, strict=True)]
            )
            for k, (name, _, _) in enumerate(_columns(layout, event, 0, ""))
        }
    else:
        ids = [[("PMU ID", np.full(event.p.shape[1], int(bus)))] for bus in buses]
        parts = [_rows(layout, event, each, extra) for each, extra in zip(own, ids, strict=True)]
        rows = [row for moment in zip(*(body for _, body in parts), strict=True) for row in moment]
        tables, places = {"event": (parts[0][0], rows)}, [f"PMU ID {bus}" for bus in buses]
    for name, (header, body) in tables.items():
        if layout.container != "workbook" or len(tables) > 1:
            delimiter = layout.container.replace("workbook", ",")
            save(folder / f"{name}.csv", header + body, delimiter)
            continue
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in header + [[*row[:-4], *map(float, row[-4:])] for row in body]:
            sheet.append(row)
        book.save(folder / f"{name}.xlsx")
    return {
        bus: at.removeprefix("Bus ") if named else at for bus, at in zip(buses, places, strict=True)
    }
