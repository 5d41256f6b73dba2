"""Names sources with a grid model, also where no PMU stands."""

from dataclasses import replace

import numpy as np

from ...detection.ridges import Ridge
from ...grid.model import GridModel
from ...recordings.cleaning import Signals
from ...recordings.recording import Recording
from ..source import Source
from ..steady_state import steady_levels
from .inference import Fit
from .matching import match_recording, operating_point
from .naming import name_sources
from .search import Search
from .snapshots import Snapshot, take_snapshots

_FEWEST_SITES = 4
# What a device that is seen to export the energy adds to the log-odds of its bus.
_MEASURED_ODDS = {"high": 25.0, "medium": 8.0, "low": 0.0}


class Locator:
    def __init__(
        self, model: GridModel, recording: Recording, signals: Signals, notes: list[str]
    ) -> None:
        self.model, self.recording, self.signals, self.notes = model, recording, signals, notes
        levels = steady_levels(recording, signals, 0, signals.end_s)
        self.match = match_recording(model, signals, levels, notes)

    def _fit(self, snapshot: Snapshot) -> Fit:
        model, signals = self.model, self.signals
        levels = steady_levels(self.recording, signals, snapshot.start_s, snapshot.end_s)
        # What flows on a branch that the model lacks is an unexplained injection at both its ends.
        strays, flows = np.zeros((2, len(model.buses))), snapshot.powers.reshape(2, -1)
        for i in self.match.strays:
            for bus in (signals.terminals[i].bus, signals.terminals[i].far_bus):
                if bus in model.position:
                    strays[:, model.position[bus]] += np.abs(flows[:, i] / model.base_mva) ** 2
        return Fit(model, self.match, operating_point(model, self.match, levels), snapshot, strays)

    def sources(self, ridge: Ridge, measured: list[Source]) -> list[Source]:
        """``measured`` are the sources by energy balance, which stand if the model has none."""
        if (
            len(self.match.slots) + len(self.match.ends) < _FEWEST_SITES
            or not self.match.slots.size
        ):
            self.notes.append(f"Too few measurements match {self.model.name} to fit it.")
            return measured
        devices = [s for s in measured if s.asset and s.bus in self.model.position]
        favoured = {self.model.position[s.bus]: 0.0 for s in devices}
        if devices and devices[0] is measured[0]:
            favoured[self.model.position[devices[0].bus]] = _MEASURED_ODDS[devices[0].confidence]
        try:
            fits = [self._fit(snapshot) for snapshot in take_snapshots(ridge, self.signals)]
            search = Search(self.model, fits, favoured)
            named = name_sources(search, devices) if search.run() else []
        except (np.linalg.LinAlgError, RuntimeError) as error:
            self.notes.append(f"{self.model.name} could not be solved ({error}).")
            named = []
        if not named:
            self.notes.append(
                f"No one bus of {self.model.name} explains the oscillation near "
                f"{ridge.median_hz:.2f} Hz, so its sources come from the measurements alone."
            )
        return [self._with_area(source) for source in named or measured]

    def _with_area(self, source: Source) -> Source:
        if source.beyond or source.bus not in self.model.position:
            return source
        return replace(source, area=self.model.areas[self.model.position[source.bus]])
