"""A simulated month in small, and the layouts in which archives come."""

from dataclasses import replace
from datetime import datetime
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from common import arrays_of, with_pmu_noise

import gpu_sst
from gpu_sst import Forcing

START = datetime(2026, 2, 10, 23, 7)
# Three occurrences at one plant and frequency, one at another, and a line that never stops.
PLANTED = (
    Forcing(1, 0.6, 40, 700, 1000),
    Forcing(1, 0.6, 25, 2400, 2880),
    Forcing(1, 0.6, 60, 5100, 5700),
    Forcing(2, 0.9, 30, 3500, 3590),
    Forcing(3, 0.37, 8, -60),
)
FILE_S = 900


def month(planted=PLANTED, start=START, **options):
    options = {"machines": 3, "duration_s": 6300, "fs": 5} | options
    return replace(gpu_sst.simulate(planted, **options), start=start)


def with_noise(recording):
    """That of a PMU, on each sample."""
    arrays = with_pmu_noise(arrays_of(recording), np.random.default_rng(0))
    noisy = gpu_sst.Recording.from_power(*arrays, recording.fs, names=recording.names)
    return replace(noisy, start=recording.start)


def wide(recording, zone=None):
    """With a ``zone``, the start is in UTC and the stamps are local."""
    frame = recording.to_dataframe().rename_axis("Time")
    if zone:
        frame.index = frame.index.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return frame


def by_pmu(recording, zone=None):
    """For each branch, a table of phasors under the same column names."""
    times, r = wide(recording.pick(recording.names[0]), zone).index, recording
    for name, *arrays in zip(r.names, r.p, r.q, r.v, r.theta, strict=True):
        p, q, v, theta = np.array(arrays, float)
        yield name, pd.DataFrame({
            "utc": times, "vp_m [kV]": v, "vp_a [deg]": np.degrees(theta),
            "ip_m [A]": np.hypot(p, q) / (3e-3 * v),
            "ip_a [deg]": np.degrees(theta - np.arctan2(q, p)), "status": 0,
        })  # fmt: skip


def in_turn(frame, recording, seconds=FILE_S):
    rows = round(seconds * recording.fs)
    return enumerate(frame.iloc[first : first + rows] for first in range(0, len(frame), rows))


def saved(frame, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        return frame.to_parquet(path, **options)
    table = pa.Table.from_pandas(frame.reset_index(drop=not frame.index.name), preserve_index=False)
    with pa.output_stream(path) as stream:
        return pa.csv.write_csv(table, stream)


def wide_files(recording, folder, zone=None, suffix=".parquet"):
    for k, part in in_turn(wide(recording, zone), recording):
        saved(part, folder / f"part{k}{suffix}")


def wide_text(recording, folder, zone=None):
    wide_files(recording, folder, zone, ".csv.gz")


def one_file(recording, folder, zone=None):
    saved(wide(recording, zone), folder / "all.parquet", row_group_size=7001)


def one_text(recording, folder, zone=None):
    saved(wide(recording, zone), folder / "all.csv")


def file_for_each_pmu(recording, folder, zone=None):
    for name, frame in by_pmu(recording, zone):
        saved(frame, folder / f"{quote(name)}.csv")


def folder_for_each_pmu(recording, folder, zone=None):
    for name, frame in by_pmu(recording, zone):
        for k, part in in_turn(frame, recording, 2 * FILE_S):
            saved(part, folder / quote(name) / f"{k:03}.parquet", index=False)


def stacked_frame(recording, zone=None):
    return pd.concat([frame.assign(id=name) for name, frame in by_pmu(recording, zone)])


def partitions(recording, folder, zone=None):
    frame = stacked_frame(recording, zone)
    table = pa.Table.from_pandas(frame.assign(date=frame.utc.dt.date), preserve_index=False)
    pq.write_to_dataset(table, folder, partition_cols=["date", "id"], use_threads=False)


def rows_by_time(recording, folder, zone=None):
    frame = stacked_frame(recording, zone).sort_index(kind="stable")
    saved(frame, folder / "rows.parquet", index=False, row_group_size=50_001)


def rows_by_pmu(recording, folder, zone=None):
    saved(
        stacked_frame(recording, zone), folder / "rows.parquet", index=False, row_group_size=50_001
    )


def tag_frame(recording, zone=None):
    frame = wide(recording, zone)
    return pd.DataFrame({
        "Timestamp": frame.index.repeat(frame.shape[1]),
        "Tag": pd.Categorical(np.tile(frame.columns, len(frame))),
        "Value": frame.to_numpy().ravel(),
    })  # fmt: skip


def tags(recording, folder, zone=None):
    saved(tag_frame(recording, zone), folder / "tags.parquet", row_group_size=200_001)


def tags_in_turn(recording, folder, zone=None):
    frame = tag_frame(recording, zone).sort_values("Tag", kind="stable")
    saved(frame.astype({"Tag": str}).reset_index(drop=True), folder / "tags.csv")


LAYOUTS = (
    wide_files, wide_text, one_file, one_text, file_for_each_pmu, folder_for_each_pmu, partitions,
    rows_by_time, rows_by_pmu, tags, tags_in_turn,
)  # fmt: skip


def faults_in(outcome, planted, duration_s):
    """What keeps a scan's occurrences above faint from being the planted ones, each once."""
    table = outcome.table[outcome.table.severity != "faint"]
    faults = list(outcome.failures.values())
    unclaimed = set(table.index)
    for forcing in planted:
        start_s, end_s = max(forcing.start_s, 0), min(forcing.end_s, duration_s)
        rows = table[
            (abs(table.frequency_hz / forcing.frequency_hz - 1) < 0.02)
            & (table.start_s < end_s)
            & (table.end_s > start_s)
        ]
        unclaimed -= set(rows.index)
        lengths = np.array([rows.active_s, rows.end_s - rows.start_s]) / (end_s - start_s)
        if list(rows.bus.fillna("")) != [str(forcing.bus)] or np.abs(lengths - 1).max() > 0.1:
            faults.append(f"{forcing}: buses {list(rows.bus)}, lengths {lengths.round(2).tolist()}")
    return faults + [
        f"also {table.frequency_hz[k]} Hz from {table.start_s[k]} s" for k in unclaimed
    ]


def differences(outcome, expected):
    """Where two scans' occurrences and catalogues differ by more than their measurement does."""
    found = list(outcome.failures.values())
    for name, order, exact in (
        ("table", ["bus", "start_s"], ["bus", "severity", "kind"]),
        ("catalogue", ["bus"], ["bus", "severity", "occurrences", "status"]),
    ):
        one, other = (
            getattr(x, name).sort_values(order, ignore_index=True) for x in (outcome, expected)
        )
        if not one[exact].equals(other[exact]):
            found.append(
                f"{name}: {one[exact].values.tolist()}, not {other[exact].values.tolist()}"
            )
            continue
        for column, share, least in (
            ("frequency_hz", 0.002, 0), ("peak_mw", 0.1, 0), ("active_s", 0.01, 5),
            ("start_s", 0, 5), ("end_s", 0, 5),
        ):  # fmt: skip
            if column in one and not np.allclose(one[column], other[column], share, least):
                found.append(f"{name}: {column} {list(one[column])}, not {list(other[column])}")
    return found
