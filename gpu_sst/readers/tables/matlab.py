"""MATLAB's .mat files: a matrix, vectors or a struct of them, as one table."""

import io
import os
import pickle
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, listed
from ...notes import Note
from ..files import limits
from ..files.unpacking import File
from .table import TIME_NAME, Table

MAGIC = b"MATLAB "
_DEEPEST = 8  # structs within structs
_LOAD = """
import io, math, pickle, sys, scipy.io
stream = io.BytesIO(sys.stdin.buffer.read())
if sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(stream)) > float(sys.argv[1]):
    sys.exit(f"it has over {sys.argv[1]} values")
pickle.dump(scipy.io.loadmat(stream, simplify_cells=True), sys.stdout.buffer)
"""


def read_matlab(file: File, notes: list[Note]) -> Table:
    """The arrays of numbers that have the commonest length. Time runs along their longer side."""
    stream = io.BytesIO(file.content)
    found = (
        _from_hdf5(stream, file.name) if b"7.3" in file.content[:12] else _from_version_5(stream)
    )
    arrays = {name: np.squeeze(each) for name, each in _leaves(found, "", 0)}
    numbers = {
        name: x.reshape(len(x), -1) if len(x) == max(x.shape) else x.T
        for name, x in arrays.items()
        if x.dtype.kind in "fiuc" and x.ndim in (1, 2) and x.size
    }
    if not numbers:
        raise InputError(
            f"{file.name} holds no matrix or vector of numbers. Tables, timetables and other "
            "objects cannot be read: save them with writetable, or as arrays."
        )
    sizes: Counter[int] = Counter()
    for x in numbers.values():
        sizes[len(x)] += x.size
    limits.check(sizes.total(), limits.VALUES, f"The number of values in {file.name}")
    used = {name: x for name, x in numbers.items() if len(x) == sizes.most_common(1)[0][0]}
    width = sum(x.shape[1] for x in used.values())
    limits.check(width, limits.COLUMNS, f"The number of columns in {file.name}")
    texts = {name: x.tolist() for name, x in arrays.items() if x.dtype.kind == "U" and x.ndim == 1}
    labels = _labels(used, texts)
    if others := [name for name in arrays if name not in used and name not in labels]:
        text = f"{file.name}: passed over what is no series of the same length: {listed(others)}."
        notes.append(Note("channel-left-out", text))
    header, columns = [], []
    for name, x in used.items():
        own = next((texts[key] for key, owner in labels.items() if owner == name), None)
        for index, column in enumerate(x.T):
            label = own[index].strip() if own else _label(name, index, x.shape[1])
            parts = (
                {" real": column.real, " imag": column.imag}
                if x.dtype.kind == "c"
                else {"": column}
            )
            header += [label + part for part in parts]
            columns += [pa.chunked_array([part.astype(float)]) for part in parts.values()]
    return Table(file.name, [header], columns)


def _label(name: str, index: int, count: int) -> str:
    """A matrix's columns are numbered. A field of time goes without its struct's name."""
    if count > 1:
        return f"{name}#{index + 1}"
    last = name.rpartition(".")[2]
    return last if TIME_NAME.search(last) else name


def _labels(used: dict[str, np.ndarray], texts: dict[str, list[str]]) -> dict[str, str]:
    """For each list of texts, the matrix that it names: the only pair that is of one width."""
    pairs = [
        (key, name) for key in texts for name, x in used.items() if x.shape[1] == len(texts[key])
    ]
    counts = Counter(each for pair in pairs for each in pair)
    return {key: name for key, name in pairs if counts[key] == counts[name] == 1}


def _leaves(item: Any, name: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(item, list):  # an array of structs
        item = {str(index + 1): each for index, each in enumerate(item)}
    if isinstance(item, Mapping):
        for key in item if depth < _DEEPEST else ():
            if not key.startswith(("__", "#")):
                yield from _leaves(item[key], f"{name}.{key}".lstrip("."), depth + 1)
        return
    array = np.asarray(item)
    is_text = array.dtype.kind == "O" and all(isinstance(cell, str) for cell in array.flat)
    yield name, array.astype(str) if is_text else array


def _from_version_5(stream: io.BytesIO) -> dict[str, Any]:
    """In a process of its own, since SciPy's reader crashes on some damaged files."""
    command = [sys.executable, "-P", "-c", _LOAD, str(limits.VALUES)]
    path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(command, input=stream.read(), capture_output=True, env=os.environ | path)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1] if lines and done.returncode == 1 else "it crashed the reader")
    return dict(pickle.loads(done.stdout))


def _from_hdf5(stream: io.BytesIO, name: str) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{name} is of MATLAB's version 7.3, which needs the extra 'matlab' (h5py). Install "
            "that, or save the file with -v7."
        ) from None
    found = {}

    def take(path: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not path.startswith("#"):
            limits.check(item.size, limits.VALUES, f"The number of values in {path}")
            # Its values may lie in other files, which were not asked for.
            is_own = not (item.external or item.is_virtual)
            is_number = item.attrs.get("MATLAB_class") != b"char"
            values: Any = item[()] if is_own and is_number else np.empty(0)
            if values.dtype.names == ("real", "imag"):
                values = values["real"] + 1j * values["imag"]
            found[path.replace("/", ".")] = values.T

    with h5py.File(stream, "r") as source:
        source.visititems(take)
    return found
