"""Follows energy upstream, to where it enters what is measured.

An open bus may only pass on what its unmeasured branches bring, so it is not blamed. The answer is
a measured line that the energy comes in on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..recordings.terminal import Terminal
from .nodes import Node

# Each is in parts of the energy that leaves an open bus.
_LEAVING = 0.05  # a neighbour that sees this much come from the bus shows the direction
# Another place stands for the bus if this much enters there. Lesser ones lay five buses from the
# source in the median, where the open bus lay one.
_ELSEWHERE = 0.2
_FEEDING = 0.5  # a line that brings this much leads further upstream; less is mostly a loop flow


@dataclass(frozen=True)
class Inflows:
    """``rates`` is the energy out of each terminal's bus, and zero where it may be noise."""

    terminals: Sequence[Terminal]
    nodes: Sequence[Node]
    rates: np.ndarray

    def from_node(self, node: Node) -> int | None:
        """The terminal that shows where the energy of a node comes from, if there is one."""
        towards = [i for i, sign in zip(node.terminals, node.signs, strict=True) if sign < 0]
        if not node.measured:
            return min(towards, key=self.rates.__getitem__)
        found = self._largest(towards, _LEAVING * float(node.total(self.rates)))
        return None if found is None else self._upstream(found)

    def beside(self, bus: Node) -> int | None:
        """The same for the next place where energy enters. That is not on its way from the bus."""
        exports = np.array([node.total(self.rates) * (not node.kind) for node in self.nodes])
        least = _ELSEWHERE * max(float(bus.total(self.rates)), 0)
        entries = (
            self.from_node(self.nodes[i]) for i in np.argsort(-exports) if exports[i] > least
        )
        return next((entry for entry in entries if entry is not None), None)

    def _largest(self, terminals: Sequence[int], least: float) -> int | None:
        lines = (i for i in terminals if self.terminals[i].kind in ("line", "other"))
        inflows = (i for i in lines if self.rates[i] < -max(least, 0))
        return min(inflows, key=self.rates.__getitem__, default=None)

    def _upstream(self, terminal: int) -> int:
        """The first line of those that feed a terminal through measured buses."""
        measured, passed = {node.bus: node for node in self.nodes if node.measured}, set()
        while (bus := self.terminals[terminal].far_bus) in measured and bus not in passed:
            passed |= {bus, self.terminals[terminal].bus}
            feeding = self._largest(measured[bus].nearest, -_FEEDING * self.rates[terminal])
            if feeding is None:
                break
            terminal = feeding
        return terminal
