"""What a rule is, and the record that the rules leave of all that the detector looked at."""

import operator
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, SupportsFloat

import numpy as np

Relation = Literal["<", "<=", ">", ">=", "is"]
Effect = Literal[
    "drop", "keep", "veto", "confirm", "join", "split", "link", "list", "natural", "unstable"
]
_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "is": operator.eq,
}  # fmt: skip


class Limit(NamedTuple):
    """A threshold that depends on the case: the attribute that holds it, and its value in words."""

    attribute: str
    text: str


class Cut(NamedTuple):
    """One comparison. ``quantity`` is an attribute of what was measured, and ``label`` names it."""

    quantity: str
    relation: Relation
    threshold: float | Limit
    label: str

    def sides(self, measured: Any) -> tuple[Any, Any]:
        """Its value and its threshold."""
        limit = self.threshold
        threshold = getattr(measured, limit.attribute) if isinstance(limit, Limit) else limit
        return getattr(measured, self.quantity), threshold

    def holds(self, value: Any, threshold: Any) -> Any:
        return _COMPARE[self.relation](value, threshold)


class Verdict(NamedTuple):
    """A rule's value and threshold for each cut, up to the first that fails.

    ``about`` names the burst or the other tone for which it was tested, if any.
    """

    applies: bool
    sides: list[tuple[float, float]]
    about: str = ""


@dataclass(frozen=True)
class Rule:
    """It applies if all its cuts hold. ``summary`` says what it then takes its subject for.

    ``reason`` is what users read of an unconfirmed tone, with ``m`` for what was measured.
    """

    code: str
    effect: Effect
    summary: str
    cuts: tuple[Cut, ...]
    reason: str = ""

    def test(self, measured: Any) -> Verdict:
        """Nothing is measured beyond the first cut that fails, so the costly ones come last."""
        sides = []
        for cut in self.cuts:
            value, threshold = cut.sides(measured)
            sides.append((float(value), float(threshold)))
            if not cut.holds(value, threshold):
                return Verdict(False, sides)
        return Verdict(True, sides)


def ratio(value: SupportsFloat, other: SupportsFloat) -> float:
    """A quotient for a cut: infinite over zero, and zero over zero is NaN, which fails any cut."""
    return float(value) / float(other) if other else float(value) * np.inf


@dataclass(eq=False)
class Entry:
    """A trigger, a fitted tone or a multiple of one, with the verdicts on it by rule.

    It is largest on ``channel``. ``outcome`` is "component", "harmonic" or "unconfirmed" if it is
    in the result, and "followed" for a trigger that led to fits. ``decided_by`` is the rule that
    dropped, joined or vetoed it. With neither, another fit took its place.
    """

    kind: Literal["trigger", "tone", "multiple"]
    low_hz: float
    high_hz: float
    start_s: float
    end_s: float
    snr: float = 0.0
    channel: str = ""
    unit: str = ""
    amplitude: float | None = None
    trigger_hz: tuple[float, float] | None = None  # a bin each way of the trigger that led to it
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    decided_by: str | None = None
    outcome: str | None = None

    def note(self, code: str, verdict: Verdict, measured: Any) -> None:
        """Of a rule's verdicts on several bursts or pairs, the one that got furthest is kept."""
        old = self.verdicts.get(code)
        if old is None or (verdict.applies, len(verdict.sides)) > (old.applies, len(old.sides)):
            self.verdicts[code] = Verdict(*verdict[:2], getattr(measured, "about", ""))


class Screened(NamedTuple):
    """The SNR that a cell of one window length needed to be a trigger, at some frequencies."""

    length_s: float
    freqs: list[float]
    thresholds: list[float]


@dataclass(eq=False)
class DecisionLog:
    """It holds its own ``rules``, so that a stored one can be read when they have changed."""

    rules: dict[str, Rule]
    entries: list[Entry] = field(default_factory=list)
    screened: list[Screened] = field(default_factory=list)

    def add(self, entry: Entry) -> Entry:
        self.entries.append(entry)
        return entry

    def branch(self, entry: Entry, **changes: Any) -> Entry:
        """A new entry that starts with another's verdicts."""
        return self.add(replace(entry, verdicts=dict(entry.verdicts), **changes))

    def to_dict(self) -> dict[str, Any]:
        used = {code for entry in self.entries for code in entry.verdicts}
        return {
            "rules": [asdict(rule) for code, rule in self.rules.items() if code in used],
            "entries": [vars(entry) for entry in self.entries],
            "screened": self.screened,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "DecisionLog":
        rules = [
            Rule(**rule | {"cuts": tuple(map(_cut, rule["cuts"]))}) for rule in stored["rules"]
        ]
        entries = [
            Entry(**entry | {"verdicts": {k: Verdict(*v) for k, v in entry["verdicts"].items()}})
            for entry in stored["entries"]
        ]
        screened = list(map(Screened._make, stored["screened"]))
        return cls({rule.code: rule for rule in rules}, entries, screened)


def _cut(stored: list) -> Cut:
    quantity, relation, limit, label = stored
    return Cut(quantity, relation, Limit(*limit) if isinstance(limit, list) else limit, label)
