"""Reads the records of a PSS/E .dyr file, and builds machines from them."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, listed
from ..readers.encoding import read_text_file
from .controls import EXCITERS, GOVERNORS, STABILISERS, Controls
from .machines import Axis, Machine
from .saturation import Saturation

# Each (bus, machine id) has a list of (model, constants).
Records = dict[tuple[str, str], list[tuple[str, tuple[float, ...]]]]
INVERTERS = ("REGC", "REEC", "REPC", "WT", "PV")  # how their models' names begin
_SYNCHRONOUS = ("GENROU", "GENROE", "GENSAL", "GENSAE", "GENCLS")
_TOKEN = re.compile(r"'[^']*'|\"[^\"]*\"|[^\s,]+")
# For a generator that has no record: a typical steam unit with a simple, fast exciter.
STAND_IN = Machine(controls=Controls((("SEXS", (0.1, 10.0, 100.0, 0.1)),)))
_INFINITE_INERTIA_S = 1e4  # in PSS/E, a classical machine with no inertia is an infinite bus
_SATURATION_FLUXES = (1.0, 1.2)  # per unit, at which a record gives S(1.0) and S(1.2)
# Any complex frequency and field voltage show whether a record's constants can be evaluated.
_TRIAL_S, _TRIAL_FIELD = 1j, 2.0


def build_machine(
    records: list[tuple[str, tuple[float, ...]]], source_x: float, unknown: Counter[str]
) -> Machine | None:
    """The synchronous machine of one generator's records, if any. Counts ``unknown`` models."""
    machine, controls = None, []
    for model, c in records:
        if model in ("GENROU", "GENROE"):
            d, q = (
                Axis(c[6], c[8], c[10], c[0], c[1], c[11]),
                Axis(c[7], c[9], c[10], c[2], c[3], c[11]),
            )
            share = (q.x - q.leakage) / (d.x - d.leakage)
            machine = Machine(c[4], c[5], d, q, _saturation(c[12:]), share)
        elif model in ("GENSAL", "GENSAE"):
            d, q = Axis(c[5], c[7], c[8], c[0], c[1], c[9]), Axis(c[6], c[6], c[8], 1.0, c[2], c[9])
            machine = Machine(c[3], c[4], d, q, _saturation(c[10:]))
        elif model == "GENCLS":
            axis = Axis(source_x, source_x, source_x, 1.0, 1.0, 0.0)
            machine = Machine(c[0] or _INFINITE_INERTIA_S, c[1], axis, axis)
        elif model in EXCITERS | GOVERNORS | STABILISERS:
            controls.append((model, c))
        elif not model.startswith(INVERTERS):
            unknown[model] += 1
    if machine is None:
        return None
    machine = replace(machine, controls=Controls(tuple(controls)))
    if not all(axis.response(_TRIAL_S)[1] for axis in (machine.d, machine.q)):
        raise ValueError("no reactance")
    machine.controls.responses(_TRIAL_S, _TRIAL_FIELD)
    return machine


def _saturation(factors: tuple[float, ...]) -> Saturation:
    low, high = _SATURATION_FLUXES
    return Saturation.through(low, factors[0], high, factors[1]) if factors[1:] else Saturation()


def read_dyr(path: str | Path, notes: list[str]) -> Records:
    """A file's records. Each runs to its slash, after which the rest of the line is comment."""
    records: Records = defaultdict(list)
    tokens: list[str] = []
    skipped = []
    for line in read_text_file(path, notes).splitlines():
        if line.lstrip().startswith(("@", "//", "#")):
            continue
        body, slash, _ = line.partition("/")
        tokens += [token.strip("'\" ").upper() for token in _TOKEN.findall(body)]
        if slash and tokens:
            try:
                constants = tuple(float(token.replace("D", "E")) for token in tokens[3:])
                records[str(int(tokens[0])), tokens[2]].append((tokens[1], constants))
            except (ValueError, IndexError):
                skipped.append(" ".join(tokens[:2]))
            tokens = []
    skipped += [" ".join(tokens[:2])] if tokens else []
    if not any(model in _SYNCHRONOUS for own in records.values() for model, _ in own):
        raise InputError(
            f"{Path(path).name} has no record of {listed(_SYNCHRONOUS)}. Give a PSS/E .dyr file."
        )
    if skipped:
        notes.append(f"{Path(path).name}: passed over the records {listed(skipped, 4)}.")
    return records
