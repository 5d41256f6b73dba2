"""Reads a grid model from a .raw file and its .dyr file."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ...readers.files.encoding import read_text_file
from ..kept import Model
from ..model import GridModel
from ..power_flow import unbalanced_buses
from .converters import converter_powers
from .dyr import DynamicData, split_dyr
from .layouts import in_known_layout
from .left_out import devices_left_out
from .network import build_network
from .parsing import parse_case
from .sections import split_case
from .units import build_units


def read_model(network: str | Path, dynamics: str | Path | None = None) -> Model:
    """Read a PSS/E model once, for ``analyze``, ``scan`` and ``batch`` to name sources with.

    Parameters
    ----------
    network : path
        A .raw file of version 29 to 35, with its power flow solved.
    dynamics : path, optional
        Its .dyr file. Without one, typical machines stand in.

    Returns
    -------
    Model
        A record that cannot be used is left out, and named in its ``warnings``.

    Raises
    ------
    InputError
        If a file is cut short, or is not a model.

    References
    ----------
    .. [1] IEEE Std 421.5, "IEEE Recommended Practice for Excitation System Models for Power System
       Stability Studies", which defines most of the exciters and stabilisers.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gpu_sst
    >>> records = ["0,100,33", "", "", "1,'A',20,3", "2,'B',20", "0", "0", "0", "1", "0"]
    >>> _ = Path("grid.raw").write_text("\\n".join([*records, "1,2,'1',0,0.1", "Q"]))
    >>> gpu_sst.read_model("grid.raw")
    Model(network='grid.raw', dynamics=None)
    """
    paths = [network] if dynamics is None else [network, dynamics]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("A model is read from the paths of a .raw file and its .dyr file.")
    notes: list[Note] = []
    names, texts = [Path(p).name for p in paths], [read_text_file(p, notes) for p in paths]
    dyr = split_dyr(names[1], texts[1], notes) if names[1:] else None
    grid, unused = _build(names[0], texts[0], dyr, notes)
    digest = hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()
    return Model(names[0], dyr.name if dyr else None, tuple(notes), tuple(unused), grid, digest)


def _build(
    name: str, text: str, dyr: DynamicData | None, notes: list[Note]
) -> tuple[GridModel, list[str]]:
    raw = in_known_layout(split_case(name, text))
    case = parse_case(name, raw, notes)
    converters = converter_powers(name, raw, case, notes)
    unknown = devices_left_out(name, raw, notes) | {bus for bus, _ in converters}
    try:
        with np.errstate(all="raise", under="ignore"):
            model = build_network(name, case, converters)
            units, unused = build_units(case, model, dyr, notes)
            if not units or not model.near.size:
                raise InputError(f"{name} has no branches or no generators in service.")
            model = replace(model, units=units)
            off = unbalanced_buses(model, np.isin(model.buses, [f"{bus:.0f}" for bus in unknown]))
    except ArithmeticError:
        raise InputError(f"{name} holds impossibly large or small values. Save it again.") from None
    if off:
        worst = listed((f"{mva:.0f} MVA at bus {bus}" for bus, mva in off.items()), 3)
        notes.append(
            Note(
                "model-unbalanced",
                f"The power flow stored in {name} does not balance: it is off by {worst}. Parts "
                "may be missing, and a source near them may be misplaced. Solve the case and save "
                "it again.",
            )
        )
    return model, unused
