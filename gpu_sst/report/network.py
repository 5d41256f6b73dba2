"""A diagram of the branches that carry most of a component's energy, flowing left to right."""

from collections import defaultdict
from dataclasses import dataclass

from matplotlib.axes import Axes

from ..recordings.terminal import Terminal
from ..results.component import Component
from .plots import BLUE, ORANGE, plain

_MOST_ARROWS = 10
Node = tuple[str, bool]  # a label, and whether it is a bus


@dataclass(frozen=True)
class Diagram:
    arrows: dict[tuple[Node, Node], float]
    places: dict[Node, tuple[int, int]]
    measured: set[Node]
    sources: set[Node]
    names: dict[Node, str]

    @property
    def rows(self) -> int:
        return 1 + max((row for _, row in self.places.values()), default=0)


def _far_node(terminal: Terminal) -> Node:
    if terminal.far_bus:
        return terminal.far_bus, True
    return terminal.name.removeprefix(f"Sub:{terminal.bus}:"), False


def lay_out(component: Component, terminals: tuple[Terminal, ...]) -> Diagram:
    by_name = {terminal.name: terminal for terminal in terminals}
    rates: defaultdict[tuple[Node, Node], float] = defaultdict(float)
    for branch in (b for b in component.branches if b.energy_rate):
        near, far = (by_name[branch.name].bus, True), _far_node(by_name[branch.name])
        if near == far:
            far = ("grid", False)
        if (far, near) not in rates:  # a line measured at both ends is drawn once
            rates[near, far] += branch.energy_rate or 0.0
    strongest = sorted(rates.items(), key=lambda item: -abs(item[1]))[:_MOST_ARROWS]
    arrows = {(ends if rate > 0 else ends[::-1]): abs(rate) for ends, rate in strongest}

    places: dict[Node, tuple[int, int]] = {}

    def place(node: Node, column: int, row: int) -> int:
        """Put a node and all that is new downstream of it; return the next free row."""
        places[node], free = (column, row), row
        for start, end in arrows:
            if start == node and end not in places:
                free = place(end, column + 1, free)
        return max(free, row + 1)

    fed, row = {end for _, end in arrows}, 0
    for start, end in sorted(arrows, key=lambda arrow: arrow[0] in fed):
        if start not in places:
            row = place(start, max(places[end][0] - 1, 0) if end in places else 0, row)
    sources = {
        _far_node(by_name[s.beyond]) if s.beyond else (s.bus, True)
        for s in component.sources
        if s is component.sources[0] or s.confidence != "low"
    }
    names = {(s.bus, True): s.name for s in component.sources if s.name}
    measured = {(terminal.bus, True) for terminal in terminals}
    return Diagram(arrows, places, measured, sources, names)


def plot_network(diagram: Diagram, ax: Axes) -> Axes:
    columns = 1 + max(column for column, _ in diagram.places.values())
    boxes = {}
    for node, (column, row) in diagram.places.items():
        source, width = node in diagram.sources, max(6, 36 // columns)
        words = filter(None, (node[0], diagram.names.get(node)))
        boxes[node] = ax.text(
            column, row, " ".join(plain(word, width) for word in words), ha="center", va="center",
            weight="bold" if source else "normal", color="white" if source else "black",
            bbox={
                "boxstyle": "round,pad=0.3", "fc": ORANGE if source else "white", "ec": "black",
                "ls": "-" if node in diagram.measured else ":",
            },
        )  # fmt: skip
    largest = max(diagram.arrows.values())
    for (start, end), rate in diagram.arrows.items():
        (x0, y0), (x1, y1) = diagram.places[start], diagram.places[end]
        ax.annotate(
            "", (x1, y1), (x0, y0), zorder=1,
            arrowprops={
                "arrowstyle": "-|>", "color": BLUE, "lw": 0.6 + 3.4 * rate / largest,
                "patchA": boxes[start], "patchB": boxes[end], "shrinkA": 5, "shrinkB": 6,
                "connectionstyle": f"arc3,rad={0 if x1 == x0 + 1 else 0.3}", "joinstyle": "miter",
            },
        )  # fmt: skip
    ax.set(xlim=(-0.4, columns - 0.6), ylim=(diagram.rows - 0.4, -0.6))
    ax.set_axis_off()
    return ax
