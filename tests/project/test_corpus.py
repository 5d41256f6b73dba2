"""The corpus of answers shows a change, and only a change."""

from functools import partial

import pytest
from corpus import answers, cases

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
def test_some_draws_have_their_stored_answers_and_a_rule_less_changes_them():
    def changes(without):
        jobs = (partial(cases.near_the_threshold, seed) for seed in range(12))
        now = {name: new for job in jobs for name, new in cases.run(job, without).items()}
        return {answers.difference(stored[name], new) for name, new in now.items()}

    stored = answers.load()
    assert "verdict" not in changes(None) and "verdict" in changes("natural-mode")
