"""Score source location on the events that ``andes_events.py`` wrote.

    python benchmarks/location.py FOLDER

An event counts as right only if it is detected and its true bus is named first.
"""

import argparse
import json
from collections import Counter
from pathlib import Path

import numpy as np

import gpu_sst


def load_event(path):
    with np.load(path) as event:
        s, v = event["s"], event["v"]
        recording = gpu_sst.Recording.from_power(
            s.real, s.imag, abs(v) / 3**0.5, np.angle(v), float(event["fs"]), names=event["names"]
        )
        return recording, json.loads(str(event["truth"]))


def first_source(result, truth):
    found = [c for c in result.components if abs(c.frequency_hz - truth["frequency_hz"]) < 0.02]
    return bool(found), found[0].sources[0] if found and found[0].sources else None


def tally(counts, result, truth):
    detected, source = first_source(result, truth)
    counts["events"] += 1
    counts["detected"] += detected
    counts["other fundamentals"] += sum(c.harmonic_of is None for c in result.components) - detected
    if source is None:
        return
    right = source.bus == truth["bus"] and source.beyond is None
    counts["true bus first"] += right
    counts["true bus first or listed with it"] += right or truth["bus"] in source.alternatives
    counts["high confidence"] += source.confidence == "high"
    counts["high confidence and right"] += right and source.confidence == "high"
    asset = "load" if truth["kind"] == "load" else "generator"
    for label, named, true in (
        ("asset", source.asset, asset),
        ("loop", source.control, truth["kind"]),
    ):
        if named and right:
            counts[f"{label} {'right' if named == true else 'wrong'}"] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("event-*.npz"))
    scores = {"network and dynamics": Counter(), "no model": Counter()}
    for path in paths:
        recording, truth = load_event(path)
        result = gpu_sst.analyze(recording, network=truth["network"], dynamics=truth["dynamics"])
        tally(scores["network and dynamics"], result, truth)
        tally(scores["no model"], gpu_sst.analyze(recording), truth)
        detected, source = first_source(result, truth)
        if source is None or source.bus != truth["bus"]:
            said = source and (source.bus, source.confidence, source.alternatives)
            print(
                path.stem,
                truth["grid"],
                truth["kind"],
                truth["bus"],
                said if detected else "missed",
            )
    for label, counts in scores.items():
        print(f"\n{label}")
        for key in sorted(counts):
            print(f"  {key:34}{counts[key]:4}")


if __name__ == "__main__":
    main()
