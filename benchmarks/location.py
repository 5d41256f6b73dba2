"""Score source location on the events that ``andes_events.py`` wrote.

    python benchmarks/location.py FOLDER

An event counts as located only if it is detected and its true bus is named first. A loop is wrong
wherever any source of the event names one that was not forced at a bus that it lists.
"""

import argparse
import json
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
from common import markdown
from linear_grid import CURRENT_NOISE, VOLTAGE_NOISE

import gpu_sst

# The fixed errors of a PMU's transformers, in ratio and in radians: about accuracy class 0.3.
VOLTAGE_ERROR, CURRENT_ERROR = 0.002, 0.003
ROWS = (
    "Events", "Detected", "True bus first", "Called high", "Called high, and right",
    "Generator events", "Loop right", "Loop wrong", "Asset right", "Asset wrong",
    "Further oscillations",
)  # fmt: skip
read_model = cache(gpu_sst.read_model)


def as_measured(s, v, names, fs, rng):
    """What PMUs give for true powers and voltages. The terminals at a bus share its voltage."""
    bus_of = np.unique([name.split(":")[1] for name in names], return_inverse=True)[1]

    def errors(rows, fixed, noise):
        parts = fixed * rng.normal(size=(2, rows, 1)) + noise * rng.normal(
            size=(2, rows, s.shape[1])
        )
        return 1 + parts[0] + 1j * parts[1]

    of_voltage = errors(bus_of.max() + 1, VOLTAGE_ERROR, VOLTAGE_NOISE)[bus_of]
    s, v = s * of_voltage * errors(len(s), CURRENT_ERROR, CURRENT_NOISE), v * of_voltage
    return gpu_sst.Recording.from_power(
        s.real, s.imag, abs(v) / 3**0.5, np.angle(v), fs, names=names
    )


def load_event(path):
    with np.load(path) as event:
        rng = np.random.default_rng(int(path.stem.split("-")[1]))
        recording = as_measured(event["s"], event["v"], event["names"], float(event["fs"]), rng)
        return recording, json.loads(str(event["truth"]))


def forced_line(result, truth):
    leading = (c for c in result.components if c.harmonic_of is None)
    return next((c for c in leading if abs(c.frequency_hz - truth["frequency_hz"]) < 0.02), None)


def score(result, truth):
    """The event's counts, and its first source."""
    leading = [c for c in result.components if c.harmonic_of is None]
    found = forced_line(result, truth)
    first = found.sources[0] if found and found.sources else None
    right = bool(first) and first.bus == truth["bus"] and first.beyond is None
    high = bool(first) and first.confidence == "high"
    asset = "load" if truth["kind"] == "load" else "generator"
    wrong_loop = any(
        s.control and (s.control != truth["kind"] or truth["bus"] not in (s.bus, *s.alternatives))
        for component in leading
        for s in component.sources
    )
    counts = (
        1, bool(found), right, high, high and right, asset == "generator",
        right and first.control == truth["kind"], wrong_loop, right and first.asset == asset,
        right and first.asset not in (None, asset), len(leading) - bool(found),
    )  # fmt: skip
    return Counter(dict(zip(ROWS, map(int, counts), strict=True))), first


def groups_of(truth):
    yield "All"
    yield from ["Exciters"] * (truth["kind"] == "exciter") + ["At a mode"] * truth["at_mode"]
    yield from ["Two units"] * truth["grid"].endswith("units") + ["No PMU"] * (
        not truth["measured"]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    scores = {"With the model": defaultdict(Counter), "Measurements alone": defaultdict(Counter)}
    for path in sorted(parser.parse_args().folder.glob("event-*.npz")):
        recording, truth = load_event(path)
        model = read_model(truth["network"], truth["dynamics"])
        for label, network in zip(scores, (model, None), strict=True):
            counts, first = score(gpu_sst.analyze(recording, network=network), truth)
            for group in groups_of(truth):
                scores[label][group].update(counts)
            misled = (
                counts["Loop wrong"] or counts["Called high"] > counts["Called high, and right"]
            )
            if misled or (network and not counts["True bus first"]):
                said = first and (first.bus, first.control, first.confidence, first.alternatives)
                print(path.stem, truth["grid"], truth["kind"], truth["bus"], label, said)
    for label, groups in scores.items():
        names = sorted(groups)
        print("\n" + markdown([label, *names], [[r, *(groups[n][r] for n in names)] for r in ROWS]))


if __name__ == "__main__":
    main()
