"""Puts a unit together from its dynamic records, leaving out those that cannot be used."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .blocks import Control, UnusableError
from .catalogue import CATALOGUE
from .exciters import EXCITERS
from .inverters import Inverter
from .machines import Machine

Device = Machine | Inverter
UNKNOWN = "it is not known"  # why a record of a model that the catalogue lacks is not used
# For a generator that has no record: a typical steam unit with a simple, fast exciter.
STAND_IN = Machine(
    exciter=Control(EXCITERS["SEXS"].equations, EXCITERS["SEXS"].read((0.1, 10.0, 100.0, 0.1)))
)
# Power, voltage, complex frequency and nominal Hz at which a record's constants are tried out.
_TRIAL = (0.8 + 0.2j, 1.0, 0.1 + 3j, 60.0)
_EXCITER_MODELS = re.compile(
    r"EX|ES[ADSU]|IEEE[TX]|IEE[TX]|U?(AC|DC|ST)\d+[A-C]|URST|REX|BBSEX|EMAC"
)
_TEXTS = ("CIRCUIT", "M")  # constants that may be an id, and not a number
_ORDER = ("machine", "converter", "exciter")  # what others are fitted to comes first
_MACHINE_CONTROLS = ("exciter", "compensator", "stabiliser", "governor")


@dataclass(frozen=True)
class Assembled:
    """``refused`` has the reason for each record that is not used, by its index.

    ``typical`` is the part for which a typical one stands in: "machine", "exciter" or None.
    """

    device: Device | None
    refused: dict[int, str]
    typical: str | None


def assemble(
    records: Sequence[tuple[str, Sequence[float]]], mva: float, source_x: float
) -> Assembled:
    """``records`` are (model, constants). Of two for one place, the later counts, as in PSS/E."""
    refused, places = {}, dict[str, int]()
    for index, (model, _) in enumerate(records):
        if model not in CATALOGUE:
            refused[index] = UNKNOWN
            continue
        place = CATALOGUE[model][0]
        if place in places:
            refused[places[place]] = "a later record takes its place"
        places[place] = index
    device: Device | None = None
    typical = None
    for place in dict.fromkeys(p for p in (*_ORDER, *places) if p in places):
        if device is None and place in _MACHINE_CONTROLS:
            device, typical = replace(STAND_IN, mva=mva), "machine"
        try:
            device = _with_record(device, *records[places[place]], mva, source_x)
        except UnusableError as error:
            refused[places[place]] = str(error)
    lost_exciter = any(_is_exciter(records[index][0]) for index in refused)
    if isinstance(device, Machine) and lost_exciter and not device.exciter:
        device, typical = replace(device, exciter=STAND_IN.exciter), "exciter"
    return Assembled(device, refused, typical)


def _is_exciter(model: str) -> bool:
    return model in EXCITERS or bool(_EXCITER_MODELS.match(model))


def _with_record(
    device: Device | None, model: str, values: Sequence[float], mva: float, source_x: float
) -> Device:
    place, block = CATALOGUE[model]
    constants = block.read(values)
    if not all(math.isfinite(v) for name, v in vars(constants).items() if name not in _TEXTS):
        raise UnusableError("a constant is not a number")
    control = Control(block.equations, constants)
    try:
        with np.errstate(all="raise", under="ignore"):
            if place == "machine":
                device = replace(control(source_x), mva=mva)
            elif place == "converter" and device is None:
                device = Inverter(mva, control)
            elif device is not None and hasattr(device, place):
                device = replace(device, **{place: control})  # type: ignore[arg-type]
            else:
                raise UnusableError("its unit has no model that it fits")
            if not np.isfinite(device.admittance(*_TRIAL)).all():
                raise ArithmeticError
    except (ArithmeticError, np.linalg.LinAlgError):
        raise UnusableError("its constants are impossible") from None
    return device
