"""Prints what a change did to the answers of the corpus, and fails if it changed any.

    GPU_SST_DATA=... python benchmarks/answers.py [tests] [public] [noise] [draws]
        [--accept] [--without RULE]

A stored answer is what the package said, and need not be right. --accept stores the new ones.
--without shows what a rule of the detector decides, by leaving it out.
"""

import argparse
import sys
import time
from collections import Counter
from functools import partial

from common import markdown, over_cores
from corpus import answers, cases

from gpu_sst.detection.rules import RULES

OUTCOMES = ("same", "figures", "verdict", "new", "gone")


def answers_now(jobs, without):
    jobs = over_cores(partial(cases.run, without=without), jobs)
    return {name: answer for found in jobs for name, answer in found.items()}


def main():
    jobs, start = cases.jobs(), time.perf_counter()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(jobs)}; by default all")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--accept", action="store_true")
    choice.add_argument("--without", choices=RULES, metavar="RULE")
    asked = parser.parse_args()
    parts, stored = asked.parts or list(jobs), answers.load()
    if unknown := set(parts) - set(jobs):
        parser.error(f"there is no part {unknown.pop()!r}")
    old = {name: answer for name, answer in stored.items() if name.split("/")[0] in parts}
    new = answers_now([job for part in parts for job in jobs[part]], asked.without)
    counts = Counter()
    for name in sorted(old | new):
        if name in old and name in new:
            outcome = answers.difference(old[name], new[name]) or "same"
        else:
            outcome = "new" if name in new else "gone"
        counts[name.split("/")[0], outcome] += 1
        if outcome != "same":
            lines = answers.changed_lines(old.get(name, []), new.get(name, []))
            print(f"{name}: {outcome}", *lines, sep="\n  ")
    rows = [(part, *(counts[part, outcome] for outcome in OUTCOMES)) for part in parts]
    print(markdown(["Part", *OUTCOMES], rows))
    print(f"{len(new)} cases in {time.perf_counter() - start:.0f} s")
    if asked.accept:
        answers.store({name: stored[name] for name in stored.keys() - old.keys()} | new)
    sys.exit(not asked.accept and any(outcome != "same" for _, outcome in counts))


if __name__ == "__main__":
    main()
