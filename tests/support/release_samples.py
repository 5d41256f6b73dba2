"""Records a release's interface, and the files that it stores, for test_promises.py.

PYTHONPATH=<a checkout of the release> python tests/support/release_samples.py tests/stored/<id>
"""

import inspect
import json
import os
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import typer
from helpers import public_members, subset

import gpu_sst
from gpu_sst.cli import app
from gpu_sst.options import Options
from gpu_sst.readers.streams.replay import Encoder, Replay
from gpu_sst.workflows.live.watch import Watch

# Stored state is keyed by its inputs' paths and times of change. This path is the same in any
# working folder, so a copy of the samples is found unchanged wherever it lies.
HERE = Path("/proc/self/cwd")
CHANGED_NS = 1_700_000_000 * 10**9


def reset_times():
    for path in [*Path("archive").iterdir(), Path("map.toml")]:
        os.utime(path, ns=(CHANGED_NS, CHANGED_NS))


def parameters(function):
    """Each is [name, kind, default], without the last if it is required."""
    return [
        [p.name, p.kind.name] + [repr(p.default)] * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_") and p.kind is not p.VAR_KEYWORD
    ]


def flags():
    """Each flag of each command, with its number of values, default, and whether it is needed."""
    main = typer.main.get_command(app)
    return {
        f"{name} {flag}": [p.nargs, p.multiple, repr(p.default), p.required]
        for name, command in {"gpu-sst": main, **main.commands}.items()
        for p in command.params
        for flag in (*p.opts, *p.secondary_opts)
    }


def interface(result, outcome):
    """The exported names, and the types that come back from them whether exported or not."""
    component = result.components[0]
    returned = [
        result.map, component, component.ridge, component.sources[0], component.branches[0],
        component.waveforms(component.branches[0].name), outcome,
    ]  # fmt: skip
    things = {name: getattr(gpu_sst, name) for name in gpu_sst.__all__}
    things |= {type(item).__name__: type(item) for item in returned}
    members = {name: public_members(kind) for name, kind in things.items() if inspect.isclass(kind)}
    callables = {name: thing for name, thing in things.items() if name != "InputError"} | {
        f"{name}.{member}": method
        for name in members
        for member in members[name]
        if callable(method := getattr(things[name], member, None))
    }
    return {
        "names": gpu_sst.__all__,
        "members": members,
        "signatures": {name: parameters(thing) for name, thing in callables.items()},
        "options": parameters(Options),
        "flags": flags(),
    }


def store_result():
    """Plain signals with a slow tone, a fast one that needs its own map, and one unconfirmed."""
    t = np.arange(1200) / 10
    tones = [[8], [5], [0.45]] * np.sin(2 * np.pi * t * [[0.15], [3.7], [0.4]])
    tones[:2] *= t > 50
    values = tones + np.random.default_rng(0).normal(size=tones.shape)
    recording = gpu_sst.Recording.from_signals(values, 10, units=["Hz", "kV", "A"])
    gpu_sst.analyze(recording).save("result")


def store_alarms(recording):
    """What a watch keeps of a stream."""
    encoder = Encoder(recording)
    frames = encoder.frames(recording, CHANGED_NS // 10**9 * encoder.rate)
    with Replay(encoder.configuration(), frames, 20 * recording.fs) as replay:
        watch = Watch([replay.address], gpu_sst.Monitor(), print, out=Path("alarms"))
        watch.run(print, lambda: watch.searched_s > recording.duration_s - 1)


def main():
    folder = Path(sys.argv[1])
    (folder / "archive").mkdir(parents=True)
    os.chdir(folder)
    forcing = gpu_sst.Forcing(2, 0.8, 40, 130, 230)
    whole = gpu_sst.simulate([forcing], machines=3, duration_s=300, fs=5, seed=1)
    plants = replace(subset(whole, lambda n: n in whole.names[:3]), start=datetime(2026, 3, 1))
    frame = plants.to_dataframe()
    frame.iloc[:600].to_csv("archive/first.csv.gz", float_format="%.6g")
    frame.iloc[600:].to_csv("archive/second.csv.gz", float_format="%.6g")
    app(["inspect", "archive", "--write-map", "map.toml"], standalone_mode=False)
    # An edit that shows in results, as the user of a map would make.
    text = Path("map.toml").read_text()
    Path("map.toml").write_text(text.replace('\nbus = "2"', '\nbus = "Mill"'))
    reset_times()
    gpu_sst.scan(HERE / "archive", "scan", chunk_s=240, channels="map.toml")
    outcome = gpu_sst.batch(HERE / "archive", "batch", workers=1, channels="map.toml")
    store_result()
    short = gpu_sst.Forcing(2, 0.8, 40, 30, 50)
    event = gpu_sst.simulate([short], machines=3, duration_s=100, fs=5, seed=1)
    store_alarms(subset(event, lambda name: name in event.names[:3]))
    tables = (path for path in Path().rglob("*.csv") if path.with_name("result.json").exists())
    for path in [*tables, *Path().rglob("*.html")]:
        path.unlink()  # never read back
    found = interface(gpu_sst.analyze(whole), outcome)
    sections = (
        f' "{key}": ' + (
            "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in value.items()) + "\n }"
            if isinstance(value, dict) else json.dumps(value)
        )
        for key, value in found.items()
    )  # fmt: skip
    Path("interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main()
