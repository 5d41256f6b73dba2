"""Turns located detections into the components, unconfirmed tones and traces of a result."""

from collections.abc import Mapping

import numpy as np

from ..detection.detection import Detection
from ..detection.scales import alias_hz
from ..detection.shapes import SEEN_SNR, in_branches
from ..location.energy import band_pass_rates
from ..location.locating import Finding
from ..recordings.recording import Recording
from ..recordings.signals import Signals
from ..ridges.maps import Map
from ..series import weighted_quantile
from .component import BranchFlow, ChannelSwing, Component, Unconfirmed

_RANGE_QUANTILES = (0.03, 0.97)  # of a ridge's frequencies, so that a stray end sets no range
_TRACES = 4  # branches whose raw power the report shows


def strongest_first(findings: list[Finding], signals: Signals) -> list[int]:
    """The order of the findings: by MVA, or without powers by the share of a channel's swing."""
    if signals.terminals:
        sizes = [finding.strength for finding in findings]
    else:
        swings = signals.values.std(axis=1)
        sizes = [np.max(np.abs(finding.detection.amplitudes) / swings) for finding in findings]
    return sorted(range(len(findings)), key=lambda index: -sizes[index])


def build_components(
    findings: list[Finding],
    maps: Mapping[int, Map],
    signals: Signals,
    fs: float,
    cross_check: bool,
) -> tuple[Component, ...]:
    """The components, strongest first. ``maps`` has those that some findings need of their own."""
    order = strongest_first(findings, signals)
    names = tuple(terminal.name for terminal in signals.terminals)
    components = []
    for index in order:
        finding = findings[index]
        tone, flows = finding.detection, finding.flows
        powered = in_branches(tone.snrs, signals)
        frequency, low, high = _frequencies(finding, signals)
        checks = np.full(len(names), np.nan)
        if cross_check:
            checks = band_pass_rates(signals, finding.phasors.ridge, flows.steady, frequency)
        ranking = np.lexsort((-flows.mw, -np.nan_to_num(np.abs(flows.rate), nan=-1)))
        components.append(
            Component(
                frequency_hz=_hz(frequency),
                frequency_range_hz=(_hz(low), _hz(high)),
                start_s=_seconds(tone.ridge.start_s, tone),
                end_s=_seconds(tone.ridge.end_s, tone),
                spans=tuple((_seconds(a, tone), _seconds(b, tone)) for a, b in tone.spans),
                trend=tone.trend,
                harmonic_of=None if finding.parent is None else order.index(finding.parent),
                harmonic_order=None if finding.parent is None else tone.order,
                alias_hz=_alias(tone, signals.recorded_fs) if finding.parent is None else None,
                significance=round(float(tone.significance), 1),
                amplitude_mw=_figure(flows.mw.max()) if powered else None,
                amplitude_mvar=_figure(flows.mvar.max()) if powered else None,
                sources=tuple(finding.sources),
                branches=tuple(
                    BranchFlow(
                        names[i], _known(flows.rate[i]), _figure(flows.mw[i]),
                        _figure(flows.mvar[i]), _known(checks[i]),
                    )
                    for i in ranking[: None if powered else 0]
                ),
                channels=_swings(tone, signals),
                _map=maps.get(index),
                _phasors=finding.phasors,
                _names=names,
                _fs=fs,
            )
        )  # fmt: skip
    return tuple(components)


def build_unconfirmed(tones: list[Detection], signals: Signals) -> tuple[Unconfirmed, ...]:
    """The tones that are vetoed, by rising frequency."""
    listed = []
    for tone in sorted(tones, key=lambda tone: tone.hz):
        assert tone.veto
        largest, active = (
            largest_swing(_swings(tone, signals)),
            tone.amplitudes[signals.rows_of("p")],
        )
        listed.append(
            Unconfirmed(
                frequency_hz=_hz(tone.hz),
                start_s=_seconds(tone.ridge.start_s, tone),
                end_s=_seconds(tone.ridge.end_s, tone),
                amplitude_mw=_figure(np.abs(active).max())
                if in_branches(tone.snrs, signals)
                else None,
                channel=largest.name,
                unit=largest.unit,
                amplitude=largest.amplitude,
                alias_hz=_alias(tone, signals.recorded_fs),
                reason=tone.veto.reason,
                code=tone.veto.code,
            )
        )
    return tuple(listed)


def largest_swing(swings: tuple[ChannelSwing, ...]) -> ChannelSwing:
    """Where a tone is largest: in MW if it is seen in that, or else in its clearest unit."""
    unit = "MW" if any(swing.unit == "MW" for swing in swings) else swings[0].unit
    return max((s for s in swings if s.unit == unit), key=lambda swing: swing.amplitude)


def _frequencies(finding: Finding, signals: Signals) -> tuple[float, float, float]:
    """The usual frequency, and the lowest and highest."""
    phasors, tone = finding.phasors, finding.detection
    rows = phasors.powers
    if not in_branches(tone.snrs, signals):
        rows = phasors.plain[[tone.snrs[signals.plain_rows].argmax()]]
    power = np.square(np.abs(rows), dtype=float).sum(axis=0)
    usual = weighted_quantile(phasors.ridge.freqs, power * finding.flows.steady, 0.5)
    # Amplitude weights keep the quiet end of a sweep in the range, and a dropout out of it.
    low, high = (
        weighted_quantile(phasors.ridge.freqs, np.sqrt(power), q) for q in _RANGE_QUANTILES
    )
    return usual, min(low, usual), max(high, usual)


def _swings(tone: Detection, signals: Signals) -> tuple[ChannelSwing, ...]:
    ranked = np.argsort(-tone.snrs, kind="stable")
    seen = ranked[: max(1, np.count_nonzero(tone.snrs > SEEN_SNR))]
    return tuple(
        ChannelSwing(
            channel.name,
            channel.unit,
            _figure(channel.scale * abs(amplitude)),
            round(float(np.angle(amplitude, deg=True)), 1) + 0.0,
        )
        for channel, amplitude in ((signals.channels[i], tone.amplitudes[i]) for i in seen)
    )


def most_affected_traces(
    recording: Recording, signals: Signals, tones: list[Detection]
) -> dict[str, np.ndarray]:
    """The raw P, or the plain signals, that swing most, taking each tone's in turn."""
    active, plain = signals.rows_of("p"), np.arange(len(signals.values))[signals.plain_rows]
    rankings = [
        np.argsort(-np.abs(tone.amplitudes[active]), kind="stable")
        if in_branches(tone.snrs, signals)
        else plain[np.argsort(-tone.snrs[plain], kind="stable")]
        for tone in tones
    ]
    if not rankings:
        rows = signals.values[active if signals.terminals else signals.plain_rows]
        rankings = [np.argsort(-np.einsum("ij,ij->i", rows, rows), kind="stable")]
    turns = (
        int(ranking[turn]) for turn in range(_TRACES) for ranking in rankings if turn < len(ranking)
    )
    raw, chosen = recording._rows(), [signals.channels[row] for row in dict.fromkeys(turns)]
    return {
        c.name: np.clip(raw[c.source], -1e30, 1e30).astype(np.float32) for c in chosen[:_TRACES]
    }


def _hz(value: float) -> float:
    return round(float(value), 4 if value >= 0.1 else 6)


def _seconds(value: float, tone: Detection) -> float:
    """Rounded to less than a cycle."""
    return round(float(value), 1 if tone.hz < 2.5 else 2)


def _alias(tone: Detection, fs: float) -> float | None:
    mirror = alias_hz(tone.hz, fs)
    return mirror and _hz(mirror)


def _figure(value: float) -> float:
    return float(f"{value:.4g}")


def _known(value: float) -> float | None:
    return _figure(value) if np.isfinite(value) else None
