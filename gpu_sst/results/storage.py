"""Stores a result as result.json and arrays.npz, and loads it again."""

import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..detection.filtering import Phasors
from ..detection.mapping import Map
from ..detection.ridges import Ridge
from ..errors import InputError
from ..location.source import Source
from ..output import check_format, replacing, write_json
from ..recordings.terminal import Terminal
from .component import BranchFlow, Component
from .result import FORMAT, Result


def store(result: Result, folder: Path) -> None:
    """Write the arrays and then result.json, whose presence marks the folder as complete."""
    data = result.to_dict()
    about = {
        "format": FORMAT,
        "belongs_to": _checksum(data),
        "terminals": [asdict(terminal) for terminal in result._terminals],
        "traces": list(result._traces),
    }
    arrays: dict[str, Any] = {f"map_{name}": values for name, values in vars(result.map).items()}
    arrays |= {"about": json.dumps(about), "traces": np.array(list(result._traces.values()))}
    for index, component in enumerate(result.components):
        phasors = component._phasors
        arrays |= {
            f"{index}_times": phasors.ridge.times, f"{index}_freqs": phasors.ridge.freqs,
            f"{index}_powers": phasors.powers, f"{index}_voltages": phasors.voltages,
            "voltage_of": phasors.voltage_of,
        }  # fmt: skip
    with replacing(folder / "arrays.npz") as scratch:
        np.savez(scratch, **arrays)
    write_json(folder / "result.json", data)


def _checksum(data: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(data["components"], sort_keys=True).encode())


def load(path: Path) -> Result:
    folder = path.parent if path.is_file() else path
    try:
        data = json.loads((folder / "result.json").read_bytes())
        check_format(data, FORMAT, folder / "result.json")
        with (folder / "arrays.npz").open("rb") as stream:
            arrays = dict(np.load(stream))
        about = json.loads(str(arrays["about"]))
        check_format(about, FORMAT, folder / "arrays.npz")
        if about["belongs_to"] != _checksum(data):
            raise InputError(
                f"result.json and arrays.npz in {folder} are not of one run. Rerun it."
            )
        terminals = tuple(Terminal(**terminal) for terminal in about["terminals"])
        names = tuple(terminal.name for terminal in terminals)
        return Result(
            components=tuple(
                _component(entry, index, arrays, names, data["recording"]["fs"])
                for index, entry in enumerate(data["components"])
            ),
            map=Map(*(arrays[f"map_{name}"] for name in ("values", "freqs", "times", "threshold"))),
            warnings=tuple(data["warnings"]),
            **{key: data[key] for key in ("options", "recording", "backend", "version")},
            _terminals=terminals,
            _traces=dict(zip(about["traces"], arrays["traces"], strict=True)),
        )
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder} does not hold a whole saved result ({error}). Give a folder that "
            "Result.save or --out wrote."
        ) from None


def _component(
    entry: dict[str, Any], index: int, arrays: dict[str, Any], names: tuple[str, ...], fs: float
) -> Component:
    times, freqs, powers, voltages = (
        arrays[f"{index}_{name}"] for name in ("times", "freqs", "powers", "voltages")
    )
    fields: dict[str, Any] = entry | {
        "frequency_range_hz": tuple(entry["frequency_range_hz"]),
        "sources": tuple(
            Source(**source | {"alternatives": tuple(source["alternatives"])})
            for source in entry["sources"]
        ),
        "branches": tuple(BranchFlow(**branch) for branch in entry["branches"]),
    }
    phasors = Phasors(Ridge(times, freqs), powers, voltages, arrays["voltage_of"])
    return Component(**fields, _phasors=phasors, _names=names, _fs=fs)
