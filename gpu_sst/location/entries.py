"""Follows energy upstream, to where it enters what is measured.

An open bus may only pass on what its unmeasured branches bring, so it is not blamed. The answer is
a measured line that the energy comes in on.
"""

from collections.abc import Sequence

import numpy as np

from ..detection.extraction import Phasors
from ..recordings.terminal import Terminal
from .energy import Flows
from .nodes import Node

# Each is in parts of the energy that leaves an open bus.
_LEAVING = 0.05  # a neighbour that sees this much come from the bus shows the direction
# Another place stands for the bus if this much enters there. Lesser ones lay five buses from the
# source in the median, where the open bus lay one.
_ELSEWHERE = 0.2
# Of the largest flow. A line counts as if its far end added this much energy, besides what it does.
_PASSED_ON = 0.2
_COMPARED = 24  # lines, with the largest inflows


def lines_into(nodes: Sequence[Node], terminals: Sequence[Terminal]) -> dict[int, Node]:
    """Each terminal that looks towards one of the nodes, with that node."""
    measured = {node.bus: node for node in nodes if node.measured}
    lines = {i: measured[t.far_bus] for i, t in enumerate(terminals) if t.far_bus in measured}
    for node in nodes:
        lines |= {i: node for i, sign in zip(node.terminals, node.signs, strict=True) if sign < 0}
    return lines


def line_upstream(
    bus: Node, lines: dict[int, Node], rates: np.ndarray, phasors: Phasors, flows: Flows
) -> int | None:
    """Of ``lines``, the one that best shows where an open bus's energy comes from, if any does.

    ``rates`` is the energy out of each terminal's bus, and zero where it may be noise. A good line
    brings much energy, in a swing that carries little else, from a place where energy enters.
    """
    export = max(float(bus.total(rates)), 0)
    lines = {line: node for line, node in lines.items() if rates[line] < 0}
    leads = (
        -rates[line] > _LEAVING * export if node is bus else node.total(rates) > _ELSEWHERE * export
        for line, node in lines.items()
    )
    if not any(leads):
        return None
    rows = np.array(sorted(lines, key=rates.__getitem__)[:_COMPARED])
    p, q, u, theta = (np.abs(x[:, flows.steady]) for x in phasors.at(rows))
    apparent = (p * theta + q * u).mean(axis=1)
    added = np.maximum([lines[row].total(rates) for row in rows], 0)
    scores = (
        rates[rows] ** 2 / np.maximum(apparent, 1e-30) * (added + _PASSED_ON * abs(rates).max())
    )
    return int(rows[np.argmax(scores)])
