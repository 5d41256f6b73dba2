"""Feeds and watches that run within a test."""

import threading
import time
from contextlib import contextmanager

import numpy as np
from helpers import PATIENCE_S

import gpu_sst
from gpu_sst.readers.streams.feed import Feed
from gpu_sst.workflows.live import watch


class Taken:
    """What a feed gives until it has passed a time, with each branch's power by its stamps."""

    def __init__(self, *addresses, channels=None):
        self.told, self.parts = [], []
        self.feed = Feed(addresses, channels, False, self.told.append)
        self.counts = [own.health.counts for own in self.feed.aligner.inboxes]

    def until(self, seconds, done=None):
        with self.feed.aligner:
            self.read_until(done or (lambda: self.seconds >= seconds - 1e-6))
        return self

    def read_until(self, done):
        deadline = time.monotonic() + PATIENCE_S
        while not done():
            assert time.monotonic() < deadline, self.told
            self.parts += self.feed.recordings(0.05)

    @property
    def seconds(self):
        return sum(part.duration_s + (gap if gap < np.inf else 0) for part, gap in self.parts)

    def rows(self, name, quantity="p"):
        return np.concatenate([
            np.r_[
                np.full(round(gap * part.fs) if gap < np.inf else 0, np.nan),
                getattr(part, quantity)[part.names.index(name)] if name in part.names
                else np.full(part.p.shape[1], np.nan),
            ]
            for part, gap in self.parts
        ])  # fmt: skip

    def assert_is(self, recording, count, lost=()):
        for row, name in enumerate(recording.names):
            for quantity in ("p", "q", "v", "theta"):
                wanted = getattr(recording, quantity)[row, :count].astype(float)
                wanted[list(lost)] = np.nan
                np.testing.assert_allclose(self.rows(name, quantity)[:count], wanted, 1e-5, 2e-3)

    def times_told(self, words):
        return sum(words in text for text in self.told)


@contextmanager
def watching(address, monitor=None, **options):
    told, alarms, over = [], [], threading.Event()
    running = watch.Watch([address], monitor or gpu_sst.Monitor(), told.append, **options)
    thread = threading.Thread(target=running.run, args=(alarms.append, over.is_set))
    thread.start()
    try:
        yield running, told, alarms
    finally:
        over.set()
        thread.join()
