"""Every dynamic model that is known, and its place in a unit."""

from .blocks import Block
from .exciters import COMPENSATORS, EXCITERS
from .governors import GOVERNORS
from .inverters import CONVERTERS, ELECTRICAL_CONTROLS, PLANT_CONTROLS
from .machines import MACHINES
from .stabilisers import STABILISERS

# Each place is a field of Machine or Inverter, but for the machine itself.
_PLACES = {
    "machine": MACHINES, "exciter": EXCITERS, "compensator": COMPENSATORS,
    "stabiliser": STABILISERS, "governor": GOVERNORS,
    "converter": CONVERTERS, "electrical": ELECTRICAL_CONTROLS, "plant": PLANT_CONTROLS,
}  # fmt: skip
CATALOGUE: dict[str, tuple[str, Block]] = {
    model: (place, block) for place, blocks in _PLACES.items() for model, block in blocks.items()
}


def constant_count(model: str) -> int | None:
    """How many constants a whole record has, if the model is known."""
    return len(CATALOGUE[model][1].fields) if model in CATALOGUE else None
