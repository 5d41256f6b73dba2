"""The monitor's delay and its false alarms, on linearised ANDES grids.

    python benchmarks/live.py CACHE [events] [faint] [noise] [resumed] [--first-seed N]

CACHE is a folder for the linearised grids. The monitor's constants were set on seeds below 1000.
An event's level is as in field_events.py. In `events` it is that of the time allowed for the alarm,
and in `faint` that of the whole event, of which the time allowed holds only a part.
Some events are under 1 MW, so the monitor alarms on faint lines too.
"""

import argparse
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import field_events as events
import numpy as np
from common import markdown, print_hardware
from detection import grid_for, over_seeds

import gpu_sst
from gpu_sst.workflows.live.resuming import Clues

ALARM_S, ALARM_CYCLES, NAMING_S = 15.0, 8, 10.0
NOISE_RUNS = ((3600, 10.0), (1800, 30.0))  # seconds, samples/s
JOLTS_APART_S = 600
DAY = datetime(2026, 1, 1)


def allowed_s(hz):
    return max(ALARM_S, ALARM_CYCLES / hz)


def draw(grid, seed, level_db, in_time_allowed):
    """A plant is forced for 3 to 6 times the time allowed, with calm before and after."""
    rng = np.random.default_rng(seed)
    hz = float(np.exp(rng.uniform(np.log(0.05), np.log(events.NAMED_BELOW_HZ))))
    start = allowed_s(hz) * rng.uniform(3, 12)
    end = start + allowed_s(hz) * rng.uniform(3, 6)
    tone = events.Tone(int(rng.integers(len(grid.plants))), hz, ((start, end),))
    event = events.Event(end + 60 + 25 / hz, (tone,), 30.0 if hz > 0.2 else 10.0)
    level_s = allowed_s(hz) if in_time_allowed else None
    return tone, events.record(event, grid, rng, level_db, level_s)


def first_source(component):
    return [(source.bus, source.beyond) for source in component.sources[:1]]


def followed(in_time_allowed, run, seed):
    grid = grid_for(seed, run)
    tone, recording = draw(grid, seed, run.level, in_time_allowed)
    (start, end), plant = tone.spans[0], grid.plants[tone.plant]
    monitor = gpu_sst.Monitor(backend="cpu", min_severity="faint")
    alarms = monitor.update(recording)
    assert not any("could not be analysed" in text for text in monitor.warnings), monitor.warnings

    def is_it(component):
        return abs(component.frequency_hz / tone.hz - 1) < 0.06 and component.end_s > start

    own = [alarm for alarm in alarms if is_it(alarm.component)]
    named = [alarm for alarm in own if first_source(alarm.component) == [(plant, None)]]
    alarm_s, named_s = (found[0].at_s - start if found else np.inf for found in (own, named))
    by_then = recording.crop(0, start + allowed_s(tone.hz))
    whole, early = (
        next(filter(is_it, gpu_sst.analyze(data, backend="cpu").components), None)
        for data in (recording, by_then)
    )
    last = own[-1].component if own and own[-1].event == "end" and whole else None
    in_time = alarm_s <= allowed_s(tone.hz)
    scores = {
        "Alarm": bool(own),
        "In time": in_time,
        "And named in 10 s more": in_time and named_s <= alarm_s + NAMING_S,
        "One id, ended": len({alarm.id for alarm in own}) == 1 and own[-1].event == "end",
        "Found by analyze": bool(whole),
        "Also on the data up to the time allowed": bool(early),
        # A tenth of what the event's length resolves.
        "Its frequency": bool(last)
        and abs(last.frequency_hz - whole.frequency_hz) < 0.1 / (end - start),
        "Its source": bool(last) and first_source(last) == first_source(whole),
        "Other alarms": len({alarm.id for alarm in alarms} - {alarm.id for alarm in own}),
    }
    if run.verbose:
        print(
            seed, f"{tone.hz:.3f} Hz, {alarm_s:.0f} s, {named_s:.0f} s", *map(int, scores.values())
        )
    return scores, alarm_s / allowed_s(tone.hz)


def delays(in_time_allowed, run, over):
    scores, shares = zip(*over(partial(followed, in_time_allowed, run), run.draws), strict=True)
    totals = [sum(score[name] for score in scores) for name in scores[0]]
    median, most = np.quantile(shares, [0.5, 0.9], method="higher")
    return markdown(
        ["Events", *scores[0], "Delay over that allowed: median, 90%"],
        [(len(scores), *totals, f"{median:.2f}, {most:.2f}")],
    )


def restarted(run, seed):
    """A monitor's alarm is handed to a new one: while the swing runs, and after it has stopped."""
    grid, rng = grid_for(seed, run), np.random.default_rng(seed)
    tone, recording = draw(grid, seed, run.level, in_time_allowed=True)
    (start, end), first = tone.spans[0], gpu_sst.Monitor(backend="cpu", min_severity="faint")
    left_s = start + 1.2 * allowed_s(tone.hz)
    first.update(replace(recording.crop(0, left_s), start=DAY))
    own = [pair for pair in first._open() if abs(pair[1].hz / tone.hz - 1) < 0.06]
    if not own:
        return {}, np.nan

    def going_on(from_s):
        later = gpu_sst.Monitor(backend="cpu", min_severity="faint")
        later._resume([(own[0][0], Clues.of(own[0][1]))], first._tracker.last_id)
        part = recording.crop(from_s)
        alarms = later.update(replace(part, start=DAY + timedelta(seconds=part._offset_s)))
        return [a for a in alarms if abs(a.component.frequency_hz / tone.hz - 1) < 0.06]

    back_s = left_s + rng.uniform(0.1, 0.5) * allowed_s(tone.hz)
    running, stopped = going_on(back_s), going_on(end + 10 / tone.hz)
    is_kept = {a.id for a in running} == {own[0][0].id} and running[0].event == "update"
    scores = {
        "Open alarms": True,
        "Still running: taken up, under its id alone": is_kept,
        "With its start": is_kept and running[-1].component.start_s < left_s,
        "And its plant": is_kept
        and first_source(running[-1].component) == [(grid.plants[tone.plant], None)],
        "Stopped meanwhile: ended, and not taken up": [a.event for a in stopped] == ["end"],
    }
    if run.verbose:
        print(
            seed,
            f"{tone.hz:.3f} Hz",
            *map(int, scores.values()),
            [(a.event, a.id) for a in stopped],
        )
    return scores, (running[0].at_s - back_s) / allowed_s(tone.hz) if is_kept else np.inf


def resumed(run, over):
    scores, shares = zip(
        *(own for own in over(partial(restarted, run), run.draws) if own[0]), strict=True
    )
    totals = [sum(score[name] for score in scores) for name in scores[0]]
    header = [*scores[0], "Median delay over the time allowed"]
    return markdown(header, [(*totals, f"{np.median(shares):.2f}")])


def noise_run(run, seed):
    """Every other run has a fault and a lost load in each ten minutes."""
    grid, rng = grid_for(seed, run), np.random.default_rng(seed)
    (seconds, fs), jolted = NOISE_RUNS[seed // 2 % len(NOISE_RUNS)], seed % 2 == 1
    length, apart = round(seconds * fs), round(JOLTS_APART_S * fs)
    swings = grid.ambient(length, fs, rng)
    for first in range(0, length, apart) if jolted else ():
        swings[..., first:] += events.jolts(grid, length - first, fs, rng, within=apart)
    monitor = gpu_sst.Monitor(backend="cpu", min_severity="faint")
    starts = [a for a in monitor.update(grid.record(swings, fs, rng)) if a.event == "start"]
    assert not any("could not be analysed" in text for text in monitor.warnings), monitor.warnings
    if run.verbose:
        print(seed, jolted, [(a.component.significance, a._sentence()) for a in starts])
    return jolted, seconds / 3600, jolted * seconds // JOLTS_APART_S, len(starts)


def false_alarms(run, over):
    mean_s = np.mean([seconds for seconds, _ in NOISE_RUNS])
    runs, rows = over(partial(noise_run, run), round(run.hours * 3600 / mean_s)), []
    for label, jolted in (("Ambient", False), ("With faults and lost loads", True)):
        hours, faults, alarms = np.sum([own[1:] for own in runs if own[0] == jolted], axis=0)
        rows.append(
            (label, f"{hours:.1f}", f"{faults:.0f}", f"{alarms:.0f}", f"{alarms / hours:.2f}")
        )
    return markdown(["Set to 0.2 an hour", "Hours", "Faults", "Alarms", "An hour"], rows)


PARTS = {
    "events": partial(delays, True),
    "faint": partial(delays, False),
    "noise": false_alarms,
    "resumed": resumed,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--draws", type=int, default=60, help="with those of any unstable days")
    parser.add_argument("--level", type=float, default=25, help="of the events, in dB")
    parser.add_argument("--hours", type=float, default=21, help="with those of any unstable days")
    parser.add_argument("--first-seed", type=int, default=400_000)
    parser.add_argument("--verbose", action="store_true", help="print each run")
    run = parser.parse_args()
    over = over_seeds(run)
    print_hardware()
    for part in run.parts or PARTS:
        print(part, PARTS[part](run, over), sep="\n", flush=True)


if __name__ == "__main__":
    main()
