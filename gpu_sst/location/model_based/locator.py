"""Names sources with a grid model, also where no PMU stands."""

from dataclasses import replace

import numpy as np

from ...grid.model import GridModel
from ...notes import Note
from ...recordings.recording import Recording
from ...recordings.signals import Signals
from ...ridges.ridge import Ridge
from ..source import Source
from ..steady_state import steady_state
from .inference import Fit
from .matching import match_recording
from .naming import name_sources
from .search import Search
from .snapshots import Snapshot, take_snapshots
from .state_estimation import operating_point

# Matched voltages and branches. With fewer, a source at almost any bus explains them.
_FEWEST_SITES = 4
# What a device that is measured to export the energy adds to the log-odds of its bus, by its
# confidence. Medium outweighs a clear margin of the fit, and high outweighs several.
_MEASURED_ODDS = {"high": 25.0, "medium": 8.0, "low": 0.0}


class Locator:
    """A grid model matched to one recording, which then locates each of its oscillations."""

    def __init__(
        self, model: GridModel, recording: Recording, signals: Signals, notes: list[Note]
    ) -> None:
        self.model, self.recording, self.signals, self.notes = model, recording, signals, notes
        state = steady_state(recording, signals, 0, signals.end_s)
        self.match = match_recording(model, signals, state, notes)
        self.base_kv = dict(zip(model.buses, model.base_kv.tolist(), strict=True))

    def _fit(self, snapshot: Snapshot) -> Fit:
        model, signals = self.model, self.signals
        state = steady_state(self.recording, signals, snapshot.start_s, snapshot.end_s)
        # What flows on a branch that the model lacks is an unexplained injection at both its ends.
        unmodelled, flows = np.zeros((2, len(model.buses))), snapshot.powers.reshape(2, -1)
        for i in self.match.unmodelled:
            for bus in (signals.terminals[i].bus, signals.terminals[i].far_bus):
                if bus in model.position:
                    unmodelled[:, model.position[bus]] += np.abs(flows[:, i] / model.base_mva) ** 2
        point = operating_point(model, self.match, state)
        self.notes += [
            Note(
                "model-mismatch",
                f"The steady measurements fit {model.name} far better without a branch from bus "
                f"{model.buses[model.near[b]]} to {model.buses[model.far[b]]}, so it was taken as "
                "out.",
            )
            for b in point.outages
        ]
        return Fit(point.model, self.match, point.voltage, snapshot, unmodelled)

    def sources(self, ridge: Ridge, measured: list[Source]) -> list[Source]:
        """The sources by the model, or else ``measured``, which are those by energy balance."""
        if (
            len(self.match.slots) + len(self.match.ends) < _FEWEST_SITES
            or not self.match.slots.size
        ):
            self.notes.append(
                Note(
                    "model-not-used",
                    f"Too few measurements match {self.model.name} to fit it, so sources come from "
                    "the measurements alone.",
                )
            )
            return measured
        devices = [s for s in measured if s.asset and s.bus in self.model.position]
        favoured = {self.model.position[s.bus]: 0.0 for s in devices}
        if devices and devices[0] is measured[0]:
            favoured[self.model.position[devices[0].bus]] = _MEASURED_ODDS[devices[0].confidence]
        try:
            fits = [self._fit(snapshot) for snapshot in take_snapshots(ridge, self.signals)]
            search = Search(self.model, fits, favoured)
            named = name_sources(search, devices) if search.run() else []
        except (np.linalg.LinAlgError, RuntimeError, ArithmeticError) as error:
            self.notes.append(
                Note("model-not-used", f"{self.model.name} could not be solved ({error}).")
            )
            named = []
        if not named:
            self.notes.append(
                Note(
                    "model-not-used",
                    f"No one bus of {self.model.name} explains the oscillation near "
                    f"{ridge.median_hz:.2f} Hz, so its sources come from the measurements alone.",
                )
            )
        return [self._with_area(source) for source in named or measured]

    def _with_area(self, source: Source) -> Source:
        if source.beyond or source.bus not in self.model.position:
            return source
        return replace(source, area=self.model.areas[self.model.position[source.bus]])
