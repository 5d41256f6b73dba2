"""Turns located detections into the components and traces of a result."""

import numpy as np

from ..location.energy import band_pass_rates
from ..location.locating import Finding
from ..recordings.cleaning import Signals
from ..recordings.recording import Recording
from ..recordings.series import weighted_quantile
from .component import BranchFlow, Component

_RANGE_QUANTILES = (0.03, 0.97)  # of a ridge's frequencies, so that a stray end sets no range
_TRACES = 4  # branches whose raw power the report shows


def build_components(
    findings: list[Finding], signals: Signals, fs: float, cross_check: bool
) -> tuple[Component, ...]:
    """The components, strongest first, with ``harmonic_of`` as an index in that order."""
    order = sorted(range(len(findings)), key=lambda index: -findings[index].strength)
    names = tuple(terminal.name for terminal in signals.terminals)
    components = []
    for finding in (findings[index] for index in order):
        ridge, flows = finding.phasors.ridge, finding.flows
        power = np.square(np.abs(finding.phasors.powers), dtype=float).sum(axis=0)
        frequency = weighted_quantile(ridge.freqs, power * flows.steady, 0.5)
        # Amplitude weights keep the quiet end of a sweep in the range, and a dropout out of it.
        low, high = (
            weighted_quantile(ridge.freqs, np.sqrt(power), share) for share in _RANGE_QUANTILES
        )
        checks = np.full(len(names), np.nan)
        if cross_check:
            checks = band_pass_rates(signals, ridge, flows.steady, frequency)
        ranking = np.lexsort((-flows.mw, -np.nan_to_num(np.abs(flows.rate), nan=-1)))
        components.append(
            Component(
                frequency_hz=round(frequency, 4),
                frequency_range_hz=(round(min(low, frequency), 4), round(max(high, frequency), 4)),
                start_s=round(finding.detection.ridge.start_s, 1),
                end_s=round(finding.detection.ridge.end_s, 1),
                harmonic_of=None if finding.parent is None else order.index(finding.parent),
                significance=round(float(finding.detection.significance), 1),
                amplitude_mw=_figure(flows.mw.max()),
                amplitude_mvar=_figure(flows.mvar.max()),
                sources=tuple(finding.sources),
                branches=tuple(
                    BranchFlow(
                        names[i], _known(flows.rate[i]), _figure(flows.mw[i]),
                        _figure(flows.mvar[i]), _known(checks[i]),
                    )
                    for i in ranking
                ),
                _phasors=finding.phasors,
                _names=names,
                _fs=fs,
            )
        )  # fmt: skip
    return tuple(components)


def most_affected_traces(
    recording: Recording, signals: Signals, findings: list[Finding]
) -> dict[str, np.ndarray]:
    """The raw P of the branches that swing most, taking each oscillation's in turn."""
    active = signals.powers[: len(signals.terminals)]
    sizes = [f.flows.mw for f in findings if f.parent is None] or [
        np.einsum("ij,ij->i", active, active)
    ]
    ranked = np.argsort(-np.array(sizes), kind="stable")[:, :_TRACES].T.ravel()
    return {
        signals.terminals[i].name: recording.p[signals.rows[i]].astype(np.float32)
        for i in list(dict.fromkeys(ranked.tolist()))[:_TRACES]
    }


def _figure(value: float) -> float:
    return float(f"{value:.4g}")


def _known(value: float) -> float | None:
    return _figure(value) if np.isfinite(value) else None
