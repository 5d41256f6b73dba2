"""What is kept of an analysis, and how two such answers differ."""

import difflib
import json
import math
from pathlib import Path

STORED = Path(__file__).with_name("answers.jsonl")
# Another processor rounds differently. Figures that are this close count as the same.
SAME_SHARE = 2e-3
SAME_TENTHS = 0.11  # times and significances are rounded to tenths
OPENING = 48  # characters of a sentence; they tell it from others, and hold few of a file's names


def answer_of(result):
    """Each finding as ``[verdict, figures]``. A verdict is text, and has no measured figure."""
    return [
        *map(_component, result.components),
        *map(_unconfirmed, result.unconfirmed),
        *([f"warning: {warning[:OPENING]}", {}] for warning in result.warnings),
    ]


def refusal_of(error):
    return [[f"refused: {str(error)[:OPENING]}", {}]]


def _component(found):
    kind = found.kind if found.harmonic_of is None else f"harmonic {found.harmonic_order}"
    sources = (
        " ".join(filter(None, (s.bus, s.beyond, s.asset, s.control, s.confidence)))
        for s in found.sources
    )
    verdict = f"{kind}, {found.trend}, {len(found.spans)} spans, from [{'; '.join(sources)}]"
    size = found.amplitude_mw or found.channels[0].amplitude
    return [verdict, _figures(found, size) | {"significance": found.significance}]


def _unconfirmed(found):
    return [f"unconfirmed: {found.reason[:OPENING]}", _figures(found, found.amplitude)]


def _figures(found, size):
    return {"hz": found.frequency_hz, "start_s": found.start_s, "end_s": found.end_s, "size": size}


def difference(old, new):
    """None, "figures" if only those have moved, or "verdict"."""
    if [verdict for verdict, _ in old] != [verdict for verdict, _ in new]:
        return "verdict"
    same = all(
        math.isclose(
            before[name],
            after[name],
            rel_tol=SAME_SHARE if name in ("hz", "size") else 0,
            abs_tol=0 if name in ("hz", "size") else SAME_TENTHS,
        )
        for (_, before), (_, after) in zip(old, new, strict=True)
        for name in before
    )
    return None if same else "figures"


def changed_lines(old, new):
    def lines(answer):
        return [
            " ".join([verdict, *(f"{name}={value:g}" for name, value in figures.items())])
            for verdict, figures in answer
        ]

    return [line for line in difflib.ndiff(lines(old), lines(new)) if line[0] in "+-"]


def load(path=STORED):
    return dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}


def store(answers, path=STORED):
    """A line for each case, so that a commit shows which answers it changed."""
    lines = (json.dumps(item, separators=(",", ":")) + "\n" for item in sorted(answers.items()))
    path.write_text("".join(lines))
