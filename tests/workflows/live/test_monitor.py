"""Samples in, alarms out."""

import json
import pickle
from dataclasses import replace
from datetime import timedelta
from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import altered, subset, warned
from lines import leave_out
from synthetic_model import write_model
from watches import START, noisy, story

import gpu_sst
from gpu_sst import Forcing, InputError, Monitor, Recording
from gpu_sst.detection.spans import Envelope, find_spans
from gpu_sst.intervals import Span
from gpu_sst.notes import Note
from gpu_sst.ridges.ridge import Ridge
from gpu_sst.workflows.live import examiner, scheduler
from gpu_sst.workflows.live.candidates import Candidate
from gpu_sst.workflows.live.history import decimate_into, make_tiers
from gpu_sst.workflows.live.layout import ChannelLayout
from gpu_sst.workflows.live.precursors import should_wait


@pytest.fixture(scope="module")
def burst():
    return noisy(Forcing(2, 0.8, 20, 60, 110), seconds=150)


@pytest.fixture(scope="module")
def alarms(burst):
    return Monitor().update(burst)


def test_an_alarm_comes_in_time_and_ends_with_the_answer_of_analyze(burst, alarms):
    (whole,), first, last = gpu_sst.analyze(burst).components, alarms[0], alarms[-1]
    assert story(alarms) == [("start", 1), ("end", 1)] and "stopped" in last.reason
    assert 60 < first.at_s <= 75 and first.at == START + timedelta(seconds=first.at_s)
    assert (
        first.component.sources[0].bus
        == last.component.sources[0].bus
        == whole.sources[0].bus
        == "2"
    )
    assert last.component.frequency_hz == pytest.approx(whole.frequency_hz, abs=0.001)
    assert last.component.spans[0] == pytest.approx(whole.spans[0], abs=1.5)
    data = json.loads(json.dumps(first.to_dict(), allow_nan=False))
    assert data["at"].startswith("2026-03-01T12:01:") and data["at"].endswith("Z")
    assert set(data["component"]) == set(whole._to_dict())


@pytest.mark.slow
def test_the_portions_make_no_difference(burst, alarms):
    monitor, edges = Monitor(), [0, 0.1, 0.2, 7.7, 66.6, 66.7, 68, 100, 150]
    found = [a for ends in pairwise(edges) for a in monitor.update(burst.crop(*ends))]
    assert [a.to_dict() for a in found] == [a.to_dict() for a in alarms]
    assert monitor.watching and not monitor.alarms and not warned(monitor, "could not")


@pytest.mark.slow
def test_a_later_estimate_of_its_end_does_not_raise_an_ended_alarm_again(burst):
    monitor = Monitor()
    ended_s, (event,) = monitor.update(burst)[-1].at_s, monitor._tracker.ended
    for end_s, known in ((ended_s - 1, event), (ended_s + 1, None)):
        piece = event.piece | {"end_s": end_s, "stretch": "later"}
        assert monitor._tracker.events_of([piece]) == [known]


@pytest.mark.slow
def test_an_alarm_outlasts_the_history_whose_size_is_fixed():
    recording, monitor = noisy(Forcing(2, 0.4, 20, 100, 800), seconds=900), Monitor()
    found, sizes = [], []
    for first in (0, 450):
        found += monitor.update(recording.crop(first, first + 450))
        sizes.append(
            len(pickle.dumps([monitor._scheduler.tiers, monitor._scheduler.onset_windows]))
        )
    last = found[-1].component
    assert story(found) == [("start", 1), ("end", 1)] and sizes[1] == pytest.approx(
        sizes[0], abs=50
    )
    assert (last.start_s, last.end_s) == pytest.approx((100, 800), abs=6) and len(last.spans) == 1
    assert last.ridge.end_s == pytest.approx(800, abs=6)
    assert last.waveforms(last.branches[0].name).times[-1] == pytest.approx(800, abs=6)


@pytest.mark.slow
def test_a_slow_line_is_judged_on_more_than_five_minutes():
    t, rng = np.arange(7500) / 10, np.random.default_rng(0)
    swing = np.sin(2 * np.pi * 0.08 * t) * ((t > 200) & (t < 550))
    recording = Recording.from_signals(swing + rng.normal(size=(3, len(t))), 10)
    (whole,), found = gpu_sst.analyze(recording).components, Monitor().update(recording)
    last = found[-1].component
    assert story(found) == [("start", 1), ("end", 1)]
    assert (last.ridge.start_s, last.ridge.end_s) == pytest.approx((200, 550), abs=25)
    assert last.frequency_hz == pytest.approx(whole.frequency_hz, abs=0.1 / 350)


def test_a_lead_is_looked_at_often_until_it_is_settled():
    lead = Candidate(1.0, 0.2, since_s=0, seen_s=10, clearest=[], due_s=10)
    lead.mark_run(10)
    assert lead.due_s == 11 and lead.has_news  # the onset's window ended in its taper
    lead.explained = True
    lead.mark_run(20)
    assert lead.due_s == 22
    lead.mark_run(20, settled=True)
    assert lead.due_s == 27


@pytest.mark.slow
def test_faults_and_lost_loads_raise_none():
    monitor = Monitor()
    assert monitor.update(noisy(seconds=420, faults_s=[90, 330], steps_s=[210])) == []
    assert monitor.watching and not warned(monitor, "could not")


def test_a_line_at_half_the_frame_rate_is_told_but_raises_none():
    t, monitor = np.arange(900) / 10, Monitor()
    hz = np.random.default_rng(0).normal(size=900) + 5 * np.cos(2 * np.pi * 4.99 * t) * (t > 40)
    recording = Recording.from_signals(hz, 10)
    assert gpu_sst.analyze(recording).components
    assert monitor.update(recording) == [] and warned(monitor, "half the frame rate")


@pytest.mark.parametrize(
    ("trend", "now_s", "waits"),
    [("decaying", 4, True), ("steady", 4, False), ("decaying", 11, False)],
)
def test_a_young_line_that_decays_waits_for_its_tail(trend, now_s, waits):
    assert (
        should_wait({"frequency_hz": 4.0, "start_s": 0.0, "trend": trend}, [], [], now_s) is waits
    )


def test_a_swing_that_grows_waits_for_the_least_size_and_is_updated(monkeypatch):
    leave_out(monkeypatch, "may-be-unstable")  # so that no change of its kind brings the update
    forcings = [Forcing(2, 0.5, 8, start) for start in (50, 90, 110, 110)]
    found = Monitor(min_amplitude=15).update(noisy(*forcings, seconds=170))
    sizes = [alarm.component.amplitude_mw for alarm in found]
    assert story(found) == [("start", 1)] and found[0].at_s > 90
    assert 15 <= sizes[0] < sizes[-1] / 1.2 and "growing" in [a.component.trend for a in found]


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [45, 60], ids=["with a stray onset at a third", "without"])
def test_neither_a_harmonic_nor_a_stray_onset_comes_between_a_line_and_its_alarm(seconds):
    first = Monitor().update(gpu_sst.simulate([Forcing(2, 0.8)], machines=3, duration_s=seconds))[0]
    assert first.at_s <= 45 and first.component.frequency_hz == pytest.approx(0.8, abs=0.01)


@pytest.mark.slow
def test_a_swing_that_shrinks_but_stays_major_is_not_said_to_have_stopped():
    forcings = Forcing(2, 0.8, 10, 30, 170), Forcing(2, 0.8, 20, 60, 90)
    found = Monitor().update(noisy(*forcings, seconds=215))
    assert story(found) == [("start", 1), ("end", 1)] and found[-1].at_s > 170


@pytest.mark.slow
def test_two_plants_get_an_alarm_each():
    found = Monitor().update(
        noisy(Forcing(1, 0.6, 20, 50), Forcing(3, 1.45, 20, 70, 95), seconds=125)
    )
    assert story(found) == [("start", 1), ("start", 2), ("end", 2)]
    assert {a.id: a.component.sources[0].bus for a in found} == {1: "1", 2: "3"}


@pytest.mark.slow
def test_a_slow_square_wave_is_one_alarm_and_its_harmonics_keep_within_the_budget(monkeypatch):
    work, components = [], examiner.Examiner.components

    def counted(self, window):
        found = components(self, window)
        if window.context.sought and window.tier.count > 320 * window.tier.fs:
            work.append(scheduler._RUN_VALUES + scheduler._TONE_VALUES * len(found))
        return found

    monkeypatch.setattr(examiner.Examiner, "components", counted)
    found = Monitor().update(noisy(Forcing(2, 0.04, 30, 320, shape="square"), seconds=560))
    assert story(found) == [("start", 1)] and found[0].at_s <= 320 + 8 / 0.04
    assert found[-1].component.frequency_hz == pytest.approx(0.04, rel=0.02)
    assert 0 < sum(work) < (240 + scheduler._SAVED_S) * scheduler._VALUES_A_SECOND


@pytest.mark.slow
def test_a_line_too_slow_for_minutes_is_found_in_plain_signals():
    t, rng = np.arange(20_000) / 10, np.random.default_rng(0)
    swing = 0.01 * np.sin(2 * np.pi * 0.012 * (t - 1200)) * (t > 1200)
    angle = (40 * t + 100 * swing + rng.normal(size=len(t)) + 180) % 360 - 180
    hz = 50 + swing + 0.01 * rng.normal(size=len(t))
    found = Monitor().update(Recording.from_signals([hz, angle], 10, ["f", "a"], ["Hz", "deg"]))
    assert (
        story(found) == [("start", 1)] and found[0].at_s <= 1200 + 8 / 0.012 and found[0].at is None
    )
    sizes = {channel.name: channel.amplitude for channel in found[-1].component.channels}
    assert sizes == pytest.approx({"f": 0.01, "a": 1}, rel=0.15)


def test_thinning_keeps_what_is_slow_on_time_and_folds_nothing():
    t = np.arange(3000) / 10
    waves = np.array([np.sin(2 * np.pi * hz * t) for hz in (0.2, 0.8, 1.1)])
    recording = Recording.from_signals(waves, 10)
    tier, slower = make_tiers(layout := ChannelLayout(recording._table), 10, None)
    for first in range(0, 3000, 10):
        tier.append(layout.matrix(recording, slice(first, first + 10)))
        decimate_into(slower, tier)
    kept = slower.samples(slice(None), 5, slower.count)
    assert (
        np.abs(kept[0] - waves[0, 50::10][: kept.shape[1]]).max()
        < 1e-3
        > 5 * np.abs(kept[1:]).max()
    )


@pytest.mark.slow
def test_a_large_fleet_is_looked_at_where_the_energy_comes_from(monkeypatch):
    sizes, components = [], examiner.Examiner.components
    monkeypatch.setattr(scheduler, "_QUICK_ROWS", 48)
    monkeypatch.setattr(scheduler, "_THOROUGH_ROWS", 48)
    monkeypatch.setattr(
        examiner.Examiner, "components",
        lambda self, window: sizes.append((len(window.rows), window.context))
        or components(self, window),
    )  # fmt: skip
    recording = noisy(Forcing(17, 0.7, 30, 45), seconds=62, machines=30)
    found = Monitor().update(recording)
    assert story(found) == [("start", 1)] and {a.component.sources[0].bus for a in found} == {"17"}
    assert all(rows <= (48 if context.sought else 260) for rows, context in sizes)
    assert all(context.share == rows / (4 * len(recording.p)) for rows, context in sizes)


@pytest.mark.slow
def test_a_model_names_a_plant_without_a_pmu(tmp_path):
    whole = gpu_sst.simulate([Forcing(2, 0.8, 40, 40)], machines=5, duration_s=62, fs=10, seed=1)
    hidden = subset(whole, lambda name: not name.startswith("Sub:2:"))
    found = Monitor(**write_model(tmp_path, machines=5, seed=1)).update(hidden)
    assert story(found) == [("start", 1)] and found[-1].component.sources[0].bus == "2"
    assert found[-1].at_s <= found[0].at_s + 10


@pytest.mark.slow
def test_an_alarm_survives_a_gap_repeats_and_channels_that_come_and_go(burst):
    monitor, fewer = (
        Monitor(),
        replace(subset(burst, lambda name: name != burst.names[0]), start=START),
    )
    parts = [fewer.crop(0, 30), burst.crop(29, 78), burst.crop(92, 100), fewer.crop(100, 150)]
    found = [alarm for own in parts for alarm in monitor.update(own)]
    assert story(found) == [("start", 1), ("end", 1)] and warned(monitor, "twice")
    assert found[-1].component.end_s == pytest.approx(110, abs=4)
    with pytest.raises(InputError, match="in order of time"):
        monitor.update(parts[0])


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["gap", "rate", "no data"])
def test_lost_data_end_an_alarm_without_calling_the_grid_calm(burst, loss):
    monitor = Monitor()
    assert story(monitor.update(burst.crop(0, 80))) == [("start", 1)] and len(monitor.alarms) == 1
    blank = altered(burst, lambda *arrays: [x.fill(np.nan) for x in arrays])
    later = {
        "gap": replace(burst.crop(0, 1), start=START + timedelta(hours=1)),
        "rate": replace(burst.crop(80, 81), fs=20.0),
        "no data": blank,
    }
    last = monitor.update(later[loss])[-1]
    assert last.event == "end" and "not known whether it goes on" in last.reason
    assert not monitor.watching and not monitor.alarms


def test_frozen_data_are_not_watched(burst):
    monitor = Monitor()
    assert not monitor.watching and not monitor.update(burst.crop(0, 20)) and monitor.watching
    monitor.update(altered(burst.crop(20, 24), lambda *arrays: [x.fill(1.0) for x in arrays]))
    assert not monitor.watching


def test_a_window_that_fails_is_reported_once_and_stops_nothing(burst, monkeypatch):
    monitor = Monitor()
    with monkeypatch.context() as patch:
        patch.setattr(examiner, "components_of_window", lambda *_, **__: 1 / 0)
        monitor.update(burst.crop(0, 50))
    assert not monitor.watching and len(monitor.warnings) == 1 and warned(monitor, "ZeroDivision")
    assert story(monitor.update(burst.crop(50, 80))) == [("start", 1)] and monitor.watching


def test_it_takes_the_options_of_analyze(burst):
    early, quiet = burst.crop(30, 80), noisy(seconds=60)
    assert Monitor(band=(1.9, 4)).update(early) == []
    found = Monitor("stft", band=(0.3, 2), ambient=quiet, cross_check=True).update(early)
    assert found[0].component.branches[0].band_pass_rate


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jumphz": 1}, "Did you mean jump_hz"),
        ({"quiet": (0, 30)}, "lead-in"),
        ({"detector": "paper"}, "lead-in"),
        ({"min_amplitude": -1}, "positive"),
        ({"ambient": "quiet.csv"}, "Recording"),
        ({"backend": "gpu"}, "one of"),
        ({"network": "nowhere.raw"}, "nowhere.raw"),
    ],
)
def test_bad_options_are_refused_at_once(options, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(**options)


def test_a_peak_that_only_rings_down_has_no_span_and_one_that_is_held_first_has():
    def spans(held_s):
        times = np.arange(200.0)
        sizes = np.exp(-np.maximum(times - held_s, 0) / 20)
        envelope = Envelope(times, sizes, sizes, 0.4, 100.0)
        return find_spans(envelope, Ridge([0, 40], [1, 1]), Span(0, 40), 0.05)

    assert spans(0) == () and np.ravel(spans(30)) == pytest.approx([0, 30], abs=2)


def test_warnings_that_share_a_code_are_each_told_once(monkeypatch, event):
    windows = count(1)

    def with_warnings(*_, **__):
        texts = (f"Measured {what} that it lacks: {next(windows)}." for what in ("buses", "lines"))
        notes = [Note("model-mismatch", text) for text in texts]
        return (), SimpleNamespace(notes=notes, signals=SimpleNamespace(faults=()))

    monkeypatch.setattr(examiner, "components_of_window", with_warnings)
    monitor = Monitor()
    monitor.update(event)
    assert next(windows) > 4
    assert list(monitor.warnings) == [
        "Measured buses that it lacks: 1.",
        "Measured lines that it lacks: 2.",
    ]


@pytest.mark.parametrize("loss", ["blank", "frozen", "gone"])
def test_an_alarm_keeps_its_source_when_its_pmu_is_lost(loss):
    whole, monitor = noisy(Forcing(2, 0.8, 40, 40, 200), seconds=240), Monitor()
    later, own = whole.crop(70, 240), [name.startswith("Sub:2:") for name in whole.names]

    def lose(*arrays):
        for x in arrays:
            x[own] = np.nan if loss == "blank" else x[own, :1]

    if loss == "gone":
        later = subset(later, lambda name: not name.startswith("Sub:2:"))
    else:
        later = replace(altered(later, lose), start=later.start)
    before, after = monitor.update(whole.crop(0, 70)), monitor.update(later)
    assert story(before + after) == [("start", 1), ("end", 1)]
    named = {(s.bus, s.asset) for alarm in before + after for s in alarm.component.sources}
    assert named == {("2", "generator")}
    assert not any(alarm.source_kept for alarm in before) and after[-1].to_dict()["source_kept"]
    assert any(alarm.event == "update" and "lost data" in alarm._sentence() for alarm in after)
    assert after[-1].component.sources[0].evidence.count("Sub:2:Ln:2-") == 2


def test_the_source_of_a_recorded_loss_is_kept(data):
    alarms = Monitor().update(gpu_sst.read(data / "artefacts/source-pmu-lost.csv.gz"))
    assert story(alarms) == [("start", 1), ("end", 1)]
    assert {source.bus for alarm in alarms for source in alarm.component.sources} == {"65"}
