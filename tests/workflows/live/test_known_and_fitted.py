"""Known lines, and a grid model that is fitted beside the watch."""

import threading

import pytest
from c37118 import Fleet, Server
from helpers import subset, wait_until
from synthetic_model import write_model
from watches import ignore_silence, noisy, played, story, watching

import gpu_sst
from gpu_sst import Forcing, Monitor
from gpu_sst.location.model_based.locator import Locator


def catalogue(folder, bus, peak_mw, hz=0.8):
    (folder / "known.csv").write_text(f"frequency_hz,bus,peak_mw\n{hz},{bus},{peak_mw}\n")
    return folder / "known.csv"


@pytest.fixture(scope="module")
def hidden():
    """The plant at bus 2 is forced from 40 s to 60 s, and has no PMU."""
    whole = gpu_sst.simulate(
        [Forcing(2, 0.8, 40, 40, 60)], machines=5, duration_s=110, fs=10, seed=1
    )
    return subset(whole, lambda name: not name.startswith("Sub:2:"))


@pytest.mark.slow
def test_a_known_line_raises_no_alarm_until_it_grows(tmp_path):
    recording = noisy(Forcing(2, 0.8, 10, 30), Forcing(2, 0.8, 20, 90), seconds=120)
    (tmp_path / "archive").mkdir()
    recording.crop(0, 85).to_dataframe().to_parquet(tmp_path / "archive/month.parquet")
    gpu_sst.scan(tmp_path / "archive", tmp_path / "scan", workers=1)
    found = Monitor(known=tmp_path / "scan/catalogue.csv").update(recording)
    assert story(found) == [("start", 1)] and 90 < found[0].at_s <= 110


@pytest.mark.slow
def test_a_grown_lines_alarm_ends_when_it_is_back_to_its_known_size(tmp_path):
    recording = noisy(Forcing(2, 0.8, 10, 30), Forcing(2, 0.8, 20, 60, 90), seconds=430)
    monitor = Monitor(known=catalogue(tmp_path, 2, 15))
    found = monitor.update(recording)
    assert story(found) == [("start", 1), ("end", 1)] and "known size" in found[-1].reason
    assert [event.standing for event in monitor._tracker.open] == ["known"]


@pytest.mark.parametrize(("hz", "bus"), [(0.8, 3), (1.1, 2)], ids=["another plant", "another line"])
def test_what_is_only_like_a_known_line_raises_its_alarm_as_early(grid, alarm, tmp_path, hz, bus):
    found = Monitor(known=catalogue(tmp_path, bus, 100, hz)).update(grid.crop(0, 40))
    assert [own.at_s for own in found[:1]] == [alarm.at_s]


@pytest.mark.slow
def test_a_known_line_is_never_shown_as_no_oscillation(swinging, tmp_path, monkeypatch):
    ignore_silence(monkeypatch)
    monitor = Monitor(known=catalogue(tmp_path, 2, 60))
    with (
        Server(swinging, swinging.samples(0, 800)) as server,
        watching(server.address, monitor) as (running, _, alarms),
    ):
        wait_until(lambda: running.searched_s >= 80)
        headline = running.status().headline
    assert not alarms and "No new oscillation" in headline and "Known lines run at 0.8" in headline


@pytest.mark.slow
@pytest.mark.parametrize(("bus", "events"), [(2, []), (4, [("start", 1)])])
def test_a_known_plant_without_a_pmu_waits_for_the_model(hidden, tmp_path, bus, events):
    model = write_model(tmp_path, machines=5, seed=1)
    found = Monitor(known=catalogue(tmp_path, bus, 100), **model).update(hidden.crop(0, 70))
    assert story(found) == events and all(a.component.sources[0].bus == "2" for a in found)


@pytest.mark.slow
def test_the_watch_goes_on_during_a_fit_and_its_answer_follows(hidden, tmp_path, monkeypatch):
    released, fitted, sources = threading.Event(), threading.Event(), Locator.sources
    monkeypatch.setattr(Locator, "sources", lambda *own: released.wait(100) and sources(*own))
    fleet, monitor = Fleet(hidden), Monitor(**write_model(tmp_path, machines=5, seed=1))
    script = [*fleet.samples(0, 900), fitted.is_set]
    ignore_silence(monkeypatch)
    with (
        Server(fleet, script + fleet.samples(900)) as server,
        watching(server.address, monitor) as (running, _, alarms),
    ):
        wait_until(lambda: running.searched_s >= 90)
        before = list(alarms)
        released.set()
        monitor._fitter._running[-1].result()
        fitted.set()
        wait_until(lambda: alarms[-1].event == "end")
    plain = played(fleet, 0, 90)[2]
    assert story(plain) == [("start", 1), ("end", 1)] and story(before) == [("start", 1)]
    assert before[0].at_s == plain[0].at_s and before[-1].component.sources[0].bus != "2"
    later = [(alarm.event, alarm.component.sources[0].bus) for alarm in alarms[len(before) :]]
    assert later == [("update", "2"), ("end", "2")]
