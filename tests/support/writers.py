"""Writes one recording in each format that the package reads."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2019, 10, 7, 11, 2, 3)


def phasors(recording):
    """For each branch: bus, far bus, kV to ground, degrees, amperes, degrees."""
    for name, p, q, v, theta in zip(
        recording.names, recording.p, recording.q, recording.v, recording.theta, strict=True
    ):
        voltage = v * np.exp(1j * (theta.astype(float) + 3.1))  # near the wrap
        current = np.conj((p + 1j * q) / (3e-3 * voltage))
        angles = np.degrees(np.angle([voltage, current]))
        yield *name.split(":")[-1].split("-"), abs(voltage), angles[0], abs(current), angles[1]


def seconds(recording):
    return np.arange(recording.p.shape[1]) / recording.fs


def stamps(recording, pattern="%Y-%m-%d %H:%M:%S.%f", start=START):
    return [(start + timedelta(seconds=t)).strftime(pattern) for t in seconds(recording)]


def rows_of(times, columns):
    """``columns`` are (header cells..., values)."""
    header = [list(row) for row in zip(*(column[:-1] for column in columns), strict=True)]
    cells = [[f"{value:.7f}" for value in column[-1]] for column in columns]
    body = [
        [t if isinstance(t, str) else f"{t:.3f}", *row]
        for t, *row in zip(times, *cells, strict=True)
    ]
    return header, body


def table(first, times, columns):
    header, body = rows_of(times, columns)
    return [[label, *row] for label, row in zip(first, header, strict=True)] + body


def save(path, rows, delimiter=",", encoding="utf-8", newline="\n"):
    path.write_bytes("".join(delimiter.join(row) + newline for row in rows).encode(encoding))
    return path


def isone_rows(recording):
    columns = []
    for bus, far, *values in phasors(recording):
        kinds = zip(("F", "VM", "VA", "IM", "IA"), ("HZ", "KV", "DEG", "AMP", "DEG"), strict=True)
        for (kind, unit), x in zip(kinds, [60 + 0 * values[0], *values], strict=True):
            columns.append((f"Sub:{bus}:Ln:{bus}-{far}", kind, unit, f"Ln:{bus}-{far}", x))
    return table(["Time", "T", "sec", "1/1/00 0:00"], seconds(recording), columns)


def isone(recording, folder):
    return save(folder / "event.csv", isone_rows(recording))


def contest(recording, folder):
    files = {name: {} for name in ("BusVolMag", "BusVolAng", "LinCurMag", "LinCurAng")}
    for bus, far, vm, va, im, ia in phasors(recording):
        kv = 20.0 if vm[0] < 20 else 345.0
        here = f"{bus}|BUS {bus}    {kv}"
        files["BusVolMag"][here], files["BusVolAng"][here] = vm * 3**0.5 / kv, va
        line = f"{here}|{far}|BUS {far}    345.|1 "
        files["LinCurMag"][line], files["LinCurAng"][line] = im * 3**0.5 * kv / 1e5, ia
    for name, columns in files.items():
        rows = table(["'Time'"], seconds(recording), [(f"'{k}'", x) for k, x in columns.items()])
        save(folder / f"{name}.txt", rows, "  ")
    return folder


def jsis(recording, folder):
    """Voltages between lines, each given once for its bus; P and Q on every other branch."""
    columns = {}
    for index, (bus, far, vm, va, im, ia) in enumerate(phasors(recording)):
        own = [(f"{bus}.Bus", "VPM", "kV", vm * 3**0.5), (f"{bus}.Bus", "VPA", "Deg", va)]
        if index % 2 and vm[0] > 20:
            own += [(f"{bus}.To{far}", "IPM", "Amp", im), (f"{bus}.To{far}", "IPA", "Deg", ia)]
        else:
            own += [
                (f"{bus}.To{far}", "P", "MW", recording.p[index]),
                (f"{bus}.To{far}", "Q", "MVAR", recording.q[index]),
            ]
        columns |= {
            (n, kind): (f"{n}.{kind}", kind, unit, "a description", x) for n, kind, unit, x in own
        }
    rows = table(["Time", "Type", "second", "Time"], seconds(recording) - 5, list(columns.values()))
    return save(folder / "event.csv", rows)


def tagged_columns(
    recording, voltage="{bus}_V1:{part}", current="{bus}_To{far}_I1:{part}", parts=("MAG", "ANG")
):
    columns = {}
    for number, (bus, far, vm, va, im, ia) in enumerate(phasors(recording), 2):
        for pattern, pair in ((voltage, (1e3 * vm, va)), (current, (im, ia))):
            for part, x in zip(parts, pair, strict=True):
                tag = pattern.format(bus=bus, far=far, part=part, n=number, h="H" * (part == "A"))
                columns[tag] = x
    return list(columns.items())


def openhistorian(recording, folder):
    return save(
        folder / "event.csv", table(["Timestamp"], stamps(recording), tagged_columns(recording))
    )


def openpdc(recording, folder):
    columns = tagged_columns(recording, "{bus}-P{part}1:V{h}", "{bus}-P{part}{n}:I{h}", "MA")
    described = [(tag, f"Signal number {i} of the site", x) for i, (tag, x) in enumerate(columns)]
    return save(folder / "event.csv", table(["Timestamp", ""], stamps(recording), described))


def long_rows(recording):
    return [
        (t, tag, f"{x:.7f}")
        for tag, values in tagged_columns(recording)
        for t, x in zip(stamps(recording), values, strict=True)
    ]


def openhistorian_long(recording, folder):
    return save(folder / "event.csv", [("Timestamp", "ID", "Value"), *sorted(long_rows(recording))])


def pi(recording, folder):
    rows = [(tag, t, x) for t, tag, x in long_rows(recording)]
    return save(folder / "event.csv", [("Tag", "Time", "Value"), *rows])


def sel(recording, folder):
    """Three phases, with an unbalance that only the positive sequence is free of."""
    columns = {}
    for index, (bus, _, vm, va, im, ia) in enumerate(phasors(recording)):
        for kind, size, angle in (("V{}PM", vm, va), ("I{}" + chr(65 + index) + "PM", im, ia)):
            for k, phase in enumerate("ABC"):
                turn = np.exp(-2j * np.pi * k / 3)
                x = size * np.exp(1j * np.radians(angle)) * (turn + 0.05 / turn + 0.03)
                columns[f"{bus}:{kind.format(phase)}:Magnitude"] = abs(x)
                columns[f"{bus}:{kind.format(phase)}:Angle"] = np.degrees(np.angle(x))
    times = stamps(recording, "%Y/%m/%d %H:%M:%S.%f")
    return save(folder / "event.csv", table(["Timestamp"], times, list(columns.items())))


def psse(recording, folder):
    columns = {}
    for index, (bus, far, vm, va, _, _) in enumerate(phasors(recording)):
        columns[f"VOLT {bus} [BUS {bus}  345.00]"], columns[f"ANGL {bus} [BUS {bus}  345.00]"] = (
            vm / vm[0],
            va,
        )
        columns[f"POWR {bus} TO {far} CKT '1 '"] = recording.p[index]
        columns[f"VARS {bus} TO {far} CKT '1 '"] = recording.q[index]
    rows = table(["Time(s)"], seconds(recording) - 2 / recording.fs, list(columns.items()))
    return save(folder / "event.csv", [*rows[:500], *rows[499:]])


def comtrade(recording, folder, storage="FLOAT32", rate=True, flagged=(), missing=()):
    analogs = {}
    for bus, far, vm, va, im, ia in phasors(recording):
        current = im * np.exp(1j * np.radians(ia))
        analogs |= {
            (f"{bus}:Bus", "Pm", "V"): 1e3 * vm, (f"{bus}:Bus", "Pa", ""): np.radians(va),
            (f"{bus}:To{far}", "Pr", "A"): current.real,
            (f"{bus}:To{far}", "Pi", "A"): current.imag,
        }  # fmt: skip
    values = np.array(list(analogs.values()))
    offsets = values.mean(axis=1)
    gains = np.ptp(values, axis=1) / {"BINARY": 3e4, "ASCII": 9e4}.get(storage, 1e6)
    raw = np.rint((values.T - offsets) / gains)
    raw[list(missing), 0] = {"BINARY": -(2**15), "BINARY32": -(2**31), "ASCII": 999999}.get(
        storage, np.nan
    )
    lines = [
        "Grid,1,2013", f"{len(analogs) + 1},{len(analogs)}A,1D",
        *(
            f"{i + 1},{name},{code},,{unit},{gains[i]:.12g},{offsets[i]:.12g},0,-1,1,1,1,P"
            for i, (name, code, unit) in enumerate(analogs)
        ),
        "1,1:DTVLD,,,0", "60", "1" if rate else "0", f"{recording.fs * rate:g},9999999999",
        *[f"{START:%d/%m/%Y,%H:%M:%S.%f}"] * 2, storage, "1",
    ]  # fmt: skip
    (folder / "event.cfg").write_text("\r\n".join(lines) + "\r\n")
    count, ticks = np.arange(len(raw)), np.rint(1e6 * seconds(recording))
    bits = np.isin(count, flagged)
    if storage == "ASCII":
        np.savetxt(folder / "event.dat", np.column_stack([count + 1, ticks, raw, bits]), "%d", ",")
    else:
        kind = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[storage]
        rows = np.zeros(len(raw), f"<u4,<u4,({len(analogs)},){kind},<u2")
        rows["f0"], rows["f1"], rows["f2"], rows["f3"] = count + 1, ticks, raw, bits
        rows.tofile(folder / "event.dat")
    return folder / "event.cfg"


FORMATS = [
    isone,
    contest,
    jsis,
    openhistorian,
    openpdc,
    openhistorian_long,
    pi,
    sel,
    psse,
    comtrade,
]
