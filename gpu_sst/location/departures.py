"""The second test, for lines whose energy is weak evidence: which place departs from its noise."""

import numpy as np

from .admittance import LEAST_RESIDUAL, AdmittanceResiduals, lone_device
from .energy import STANDARD_ERRORS
from .nodes import Node, is_wide

# No machine resonates above this, so a forcing there moves much power and little energy.
ABOVE_MODES_HZ = 2.0
# Nodes are ranked by the log of their ratio, and this multiple of the log of their share: where a
# forcing enters it is whole, and everywhere else it is a part.
_SIZE_WEIGHT = 3.0
_ENERGY_WEIGHT, _MOST_ERRORS = 0.7, 4  # added for each standard error of export, up to so many
# Added for a device. It is taken from a bus with one measured line, which is seldom all that it
# has, and twice from a far end.
_DEVICE_ODDS = 1.5
_LOSSES = 0.03  # of the apparent rate: what resistance may add to an export, of either sign
# Below the modes, other plants' governors can supply a swing's energy, and the forced plant then
# takes energy in. So there an import does not clear a device that departs.
_BELOW_MODES_HZ = 0.1
# A fast swing fades with distance. So there a place's voltage swings by at least this share of the
# most anywhere, and its powers do not oppose that by a cosine below this, or it is not the source.
_LEAST_VOLTAGE, _OPPOSING = 0.3, -0.3


def against_signs(residuals: AdmittanceResiduals, hz: float) -> np.ndarray:
    """The nodes that a fast swing's voltages rule out."""
    faded = (residuals.voltage > 0) & (residuals.voltage < _LEAST_VOLTAGE * residuals.voltage.max())
    return (faded | (residuals.pushing < _OPPOSING)) & (hz > ABOVE_MODES_HZ)


def departing(
    nodes: list[Node],
    residuals: AdmittanceResiduals,
    export: np.ndarray,
    errors: np.ndarray,
    hz: float,
) -> tuple[int, str] | None:
    """The node that departures and energy flows single out together, if any, and the evidence."""
    certainty = export / np.maximum(np.hypot(errors, _LOSSES * residuals.apparent), 1e-30)
    if hz < _BELOW_MODES_HZ:
        certainty = np.where([bool(n.kind) for n in nodes], np.maximum(certainty, 0), certainty)
    odds = [1 if n.kind else -2 if not n.measured else -(len(n.nearest) == 1) for n in nodes]
    ratio = np.where(against_signs(residuals, hz), 0, residuals.ratio)
    with np.errstate(divide="ignore"):
        scores = np.log(ratio) + _SIZE_WEIGHT * np.log(residuals.share)
    scores += _ENERGY_WEIGHT * np.clip(certainty, -_MOST_ERRORS, _MOST_ERRORS)
    best = int(np.argmax(scores + _DEVICE_ODDS * np.array(odds)))
    if (alone := lone_device(residuals, nodes, hz)) is not None:
        best = alone  # not its line's far end, which has the same departure and the opposite flow
    elif ratio[best] < LEAST_RESIDUAL or certainty[best] < -STANDARD_ERRORS:
        return None
    if not (nodes[best].kind or is_wide(nodes)):  # a transit bus always departs
        return None
    flow = "Its energy flow alone is too small to decide"
    if certainty[best] < -STANDARD_ERRORS:
        flow = "It takes energy in, as a forced device can"
    return best, (
        f"{flow}. Of the power here, "
        f"{residuals.mva[best]:.2g} MVA does not follow the voltage as it does in the noise. "
        f"That is {10 * np.log10(ratio[best]):.0f} dB above the error of that test. The "
        f"export of energy is {certainty[best]:+.1f} standard errors."
    )
