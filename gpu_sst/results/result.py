"""What an analysis returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..detection.mapping import Map
from ..recordings.terminal import Terminal
from .component import Component

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The oscillations in a recording, strongest first, and the stages that led to them.

    Attributes
    ----------
    components : tuple of Component
    map : Map
        The multi-channel map and its threshold.
    warnings : tuple of str
        Everything that was repaired, assumed or left out.
    options : dict
        As used, with derived values filled in.
    recording : dict
        Its name, start, duration, rate and number of branches.
    backend, version : str
    """

    components: tuple[Component, ...]
    map: Map
    warnings: tuple[str, ...]
    options: dict[str, Any]
    recording: dict[str, Any]
    backend: str
    version: str
    _terminals: tuple[Terminal, ...]
    _traces: dict[str, np.ndarray]  # the raw P of the most affected branches

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data for JSON."""
        return {
            "format": FORMAT,
            "components": [component._to_dict() for component in self.components],
            "warnings": list(self.warnings),
            "recording": dict(self.recording),
            "options": dict(self.options),
            "backend": self.backend,
            "version": self.version,
        }

    def summary(self) -> str:
        """The finding, in a sentence for each oscillation."""
        from ..report.wording import findings

        return " ".join(findings(self))

    def components_frame(self) -> "pd.DataFrame":
        """A row for each component, with its first source."""
        from ..report.tables import components_frame

        return components_frame(self)

    def branches_frame(self) -> "pd.DataFrame":
        """A row for each component and branch."""
        from ..report.tables import branches_frame

        return branches_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the multi-channel map with its labelled ridges."""
        from ..report.plots import plot_map

        return plot_map(self, ax)

    def plot_energy(self, component: int = 0, ax: "Axes | None" = None) -> "Axes":
        """Draw a component's energy curves on the branches that carry most."""
        from ..report.plots import plot_energy

        return plot_energy(self.components[component], ax)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write result.json, the arrays, the tables and, unless declined, report.html."""
        from ..report.folder import write_folder

        write_folder(self, Path(folder), report)

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Read back what ``save`` or ``--out`` wrote."""
        from .storage import load

        return load(Path(folder))

    def __repr__(self) -> str:
        return f"<Result: {self.summary()}>"

    def _repr_html_(self) -> str:
        from ..report.page import notebook_html

        return notebook_html(self)
