"""The corpus of answers shows a change, and only a change."""

import pytest
from corpus import answers, cases

from gpu_sst.detection.rules import STAGES, Stage

TONE = ["component, steady", {"hz": 0.8, "start_s": 25.0, "size": 40.0}]


def moved(**figures):
    return [[TONE[0], TONE[1] | figures]]


def test_rounding_is_no_change_but_a_figure_or_a_verdict_is():
    changes = [
        moved(hz=0.8001, start_s=25.1), moved(start_s=25.3), moved(size=41), [],
        [["component, growing", TONE[1]]],
    ]  # fmt: skip
    found = [answers.difference([TONE], new) for new in changes]
    assert found == [None, "figures", "figures", "verdict", "verdict"]
    assert [line[0] for line in answers.changed_lines([TONE], moved(size=41))] == ["-", "+"]


@pytest.mark.slow
def test_some_draws_have_their_stored_answers_and_a_rule_less_changes_them(monkeypatch):
    def changed():
        now = dict(case for seed in range(12) for case in cases.near_the_threshold(seed))
        return [name for name in now if answers.difference(stored[name], now[name]) == "verdict"]

    stored = answers.load()
    assert changed() == []
    monkeypatch.setitem(STAGES, Stage.EVIDENCE, ())
    assert changed()
