"""Work on several threads gives exactly the answer of one."""

import threading
import time

import numpy as np
import pytest

from gpu_sst.recordings.cleaner import Cleaner
from gpu_sst.threads import limit_threads, map_parallel, row_blocks, run_parallel


def test_results_come_in_the_order_of_the_items():
    def slower_first(k):
        time.sleep(0.01 * (4 - k))
        return k

    with limit_threads(4):
        assert list(map_parallel(slower_first, range(4))) == [0, 1, 2, 3]


@pytest.mark.parametrize("failing", ["caller", "helper"])
def test_a_failure_on_any_thread_is_raised_and_stops_the_rest(failing):
    caller, done = threading.current_thread(), []

    def work(item):
        time.sleep(0.01)
        if (threading.current_thread() is caller) == (failing == "caller"):
            raise KeyError(item)
        done.append(item)

    with limit_threads(2), pytest.raises(KeyError):
        run_parallel(work, range(1000))
    assert len(done) < 999


def test_the_summed_spectrum_is_the_same_to_the_bit(monkeypatch):
    """The first rows are held back, so a sum taken as threads finish would be in another order."""
    values = np.random.default_rng(0).normal(size=(700, 3000))
    assert len(row_blocks(*values.shape)) >= 8
    rows, level = [(row, np.empty(0, int), "power") for row in values], Cleaner._level

    def delayed(self, own, *rest):
        time.sleep(0.2 * (own[0] is rows[0]))
        return level(self, own, *rest)

    monkeypatch.setattr(Cleaner, "_level", delayed)
    spectra = []
    for threads in (1, 8):
        with limit_threads(threads):
            spectra.append(Cleaner(3000, 30, (0.05, 2.5), []).run(rows)[2])
    assert spectra[0].any() and np.array_equal(*spectra)
