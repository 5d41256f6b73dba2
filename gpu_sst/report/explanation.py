"""Why a frequency was reported, or was not, from the record that the detector's rules left."""

import math
from collections import Counter

import numpy as np

from ..detection.decisions import Cut, DecisionLog, Entry
from ..detection.scales import SAME_FREQUENCY
from ..detection.triggers import PROMINENCE
from ..errors import printable
from ..results.result import Result
from .numbers import swing_size_text

_TOLD = 3  # entries; the rest are counted
_RELATIONS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least"}
_EFFECTS = {
    "drop": "drops it", "keep": "keeps it", "veto": "leaves it unconfirmed",
    "confirm": "confirms it", "join": "joins it to another", "split": "splits it",
    "link": "links it", "list": "lists it", "natural": "calls it natural",
    "unstable": "calls it unstable",
}  # fmt: skip
_KINDS = {"trigger": "A trigger", "tone": "A tone", "multiple": "A multiple of a tone"}


def explain(result: Result, hz: float) -> str:
    return "\n".join(map(printable, _lines(result, hz)))


def _lines(result: Result, hz: float) -> list[str]:
    log, (low, high) = result._decisions, result.searched["band_hz"]
    if log is None:
        return ["This result was stored with no record of its rules. Analyse the event again."]
    near = sorted((e for e in log.entries if _bears_on(e, hz)), key=lambda e: _rank(e, hz))
    if not low <= hz <= high and not any(entry.outcome and _is_at(entry, hz) for entry in near):
        return [f"{hz:g} Hz was not searched.", *result.searched["not_searched"]]
    if not any(entry.kind != "multiple" or entry.outcome for entry in near):
        lines = [_nothing_text(result, log, hz)]
        lines += [warning for warning in result.warnings if warning.code == "max-components"]
        return lines + _entry_lines(near[0], log, in_full=False) if near else lines
    if _is_at(near[0], hz):
        lines = [f"{hz:g} Hz {_outcome_text(near[0])}."]
    else:
        lines = [f"{hz:g} Hz is not reported. What stands out there belongs to another frequency."]
    for place, entry in enumerate(near[:_TOLD]):
        lines += _entry_lines(entry, log, in_full=not place)
    if rest := Counter(entry.decided_by or entry.outcome or "replaced" for entry in near[_TOLD:]):
        counts = ", ".join(f"{count} {code}" for code, count in rest.most_common())
        lines += ["", f"Other triggers and fits near it, by what became of them: {counts}."]
    return lines


def _is_at(entry: Entry, hz: float) -> bool:
    """Within what its length resolves."""
    resolved_hz = 1 / max(entry.end_s - entry.start_s, 1 / hz)
    reach = max(resolved_hz, SAME_FREQUENCY * hz)
    return entry.low_hz - reach <= hz <= entry.high_hz + reach


def _bears_on(entry: Entry, hz: float) -> bool:
    """A trigger that was followed is told by its fits, wherever those lie."""
    low, high = entry.trigger_hz or (hz, 0)
    return entry.outcome != "followed" and (_is_at(entry, hz) or low <= hz <= high)


def _rank(entry: Entry, hz: float) -> tuple:
    """What the result has there, then what a rule decided. The clearest and longest goes first."""
    at = _is_at(entry, hz)
    standing = {"component": 0, "harmonic": 0, "unconfirmed": 1}.get(entry.outcome or "", 2)
    undecided = not (entry.outcome or entry.decided_by)
    kind = ("tone", "trigger", "multiple").index(entry.kind)
    return standing if at else 2, undecided, kind, not at, -entry.snr, entry.start_s - entry.end_s


def _outcome_text(entry: Entry) -> str:
    if entry.outcome == "unconfirmed":
        return f"is listed as unconfirmed, by the rule {entry.decided_by}"
    if entry.outcome:
        return f"is reported as a {entry.outcome}"
    if entry.decided_by:
        return f"is not reported, by the rule {entry.decided_by}"
    return "is not reported, as another fit took its place"


def _entry_lines(entry: Entry, log: DecisionLog, in_full: bool) -> list[str]:
    """Each rule that applied; and in full, the cut by which each of the others did not."""
    low, high = (f"{hz:.3g}" for hz in (entry.low_hz, entry.high_hz))
    seen = f"{_KINDS[entry.kind]} at {low if low == high else f'{low} to {high}'} Hz"
    seen += f", from {entry.start_s:.1f} to {entry.end_s:.1f} s"
    if entry.amplitude is not None:
        seen += f", with {swing_size_text(entry.amplitude, entry.unit)} on {entry.channel}"
    elif entry.channel:
        seen += f", on {entry.channel}"
    if entry.snr > 0:
        seen += f", at an SNR of {_number(entry.snr)}"
    lines, passed = ["", f"{seen}, {_outcome_text(entry)}."], []
    for code, (applies, sides, about) in entry.verdicts.items():
        rule, name = log.rules[code], f"{code}, for {about}" if about else code
        cuts = [_cut_text(cut, *pair) for cut, pair in zip(rule.cuts, sides, strict=False)]
        if applies:
            lines += [
                f"  {name}: {_EFFECTS[rule.effect]}. {rule.summary}",
                *(f"    {cut}" for cut in cuts),
            ]
        elif code == entry.decided_by:
            lines.append(f"  {name}: {cuts[-1]}")
        else:
            passed.append(f"    {name}: {cuts[-1]}")
    return [*lines, "  Rules that do not apply:", *passed] if in_full and passed else lines


def _cut_text(cut: Cut, value: float, threshold: float) -> str:
    if cut.relation == "is":
        return f"{cut.label}: {'yes' if value else 'no'}"
    if not math.isfinite(value):
        return f"{cut.label}: nothing to measure"
    apart = abs(value - threshold)
    digits = 6 if apart and _number(value) == _number(threshold) else 3
    shown = f"{cut.label}: {_number(value, digits)}"
    limit = f"{_RELATIONS[cut.relation]} {_number(threshold, digits)}"
    if not cut.holds(value, threshold):
        return f"{shown} (it takes {limit})"
    return f"{shown}, {limit}" + (f", by {_number(apart)}" if 0 < apart < math.inf else "")


def _number(value: float, digits: int = 3) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _nothing_text(result: Result, log: DecisionLog, hz: float) -> str:
    """The first test, which nothing near this frequency passed."""
    opening, tf_map = f"{hz:g} Hz is not reported, as nothing near it", result.map
    if result.options["detector"] == "paper":
        row = np.abs(tf_map.freqs - hz).argmin()
        return (
            f"{opening} made a ridge. The map reaches {tf_map.values[row].max():.3g} "
            f"{tf_map.unit} there, and its threshold is {tf_map.threshold[row]:.3g}."
        )
    windows = [own for own in log.screened if own.freqs[0] <= hz] or log.screened[:1]
    if not windows:
        return f"{opening} can be told from noise in so short a record."
    lengths = [own.length_s for own in windows]
    needed = [float(np.interp(hz, own.freqs, own.thresholds)) for own in windows]
    return (
        f"{opening} made a trigger. In windows of {_range_text(lengths)} s, no channel has a peak "
        f"there with an SNR over {_range_text(needed)} that is also {PROMINENCE:g} times the "
        "bins beside it."
    )


def _range_text(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(_number(value) for value in (min(values), max(values))))
