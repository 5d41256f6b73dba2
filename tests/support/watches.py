"""Feeds and watches that run within a test."""

import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from c37118 import SOC, Server
from helpers import PATIENCE_S, altered, wait_until

import gpu_sst
from gpu_sst.readers.streams import client
from gpu_sst.readers.streams.feed import Feed
from gpu_sst.workflows.live import watch

START = datetime(2026, 3, 1, 12)
FIRST = datetime(1970, 1, 1) + timedelta(seconds=SOC)  # of a stream


def noisy(*forcings, seconds, machines=3, fs=10, **more):
    """A simulation, with the noise of its PMUs."""
    clean, rng = (
        gpu_sst.simulate(forcings, machines=machines, duration_s=seconds, fs=fs, seed=1, **more),
        np.random.default_rng(0),
    )

    def measure(p, q, v, theta):
        for x in (p, q):
            x += 0.1 * rng.normal(size=x.shape)

    return replace(altered(clean, measure), start=START)


def story(alarms):
    return [(alarm.event, alarm.id) for alarm in alarms if alarm.event != "update"]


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


def played(fleet, first_s, last_s, monitor=None, **options):
    """A whole watch over some seconds of a fleet. Returns it, its warnings and its alarms."""
    with (
        Server(fleet, fleet.samples(first_s * fleet.rate, last_s * fleet.rate)) as server,
        watching(server.address, monitor, **options) as (running, told, alarms),
    ):
        wait_until(lambda: running.at and (running.at - FIRST).total_seconds() > last_s - 0.5)
    return running, told, alarms


def ignore_silence(monkeypatch):
    """So that a server may wait for a test, and the watch does not call that an outage."""
    for module, name in ((client, "_SILENT_S"), (client, "_DEAD_S"), (watch, "_STALE_S")):
        monkeypatch.setattr(module, name, 1000.0)
