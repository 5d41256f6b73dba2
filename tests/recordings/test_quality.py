"""Faults of the measurement are named and mended, and no real swing is taken for one."""

import json

import measurement_faults as faults
import numpy as np
import pytest
from helpers import altered, fundamentals, told, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from lines import event, leave_out, signal, sine
from measurement_faults import Phasors

import gpu_sst
from gpu_sst import Forcing, Recording, analyze
from gpu_sst.recordings.quality.assessment import assess

GRID = {"duration_s": 90, "fs": 30}
FORCING = Forcing(2, 0.8, 40, 30)


def pmus_of(*forcings, offset_hz=0.02, **grid):
    return Phasors.of(event(*forcings, **GRID | grid), offset_hz)


def rows_at(pmus, bus):
    return [k for k, name in enumerate(pmus.names) if name.split(":")[1] == bus]


def struck(fault, *forcings, seed=0, bus="1", **grid):
    pmus = pmus_of(*forcings, **grid)
    rows = rows_at(pmus, bus) if bus else range(len(pmus.names))
    fault(pmus, list(rows), np.random.default_rng(seed))
    return pmus.recording(), tuple(pmus.names[row] for row in rows)


def codes(recording):
    return [fault.code for fault in assess(recording).faults]


# A current's own faults show only in the statistics of a real grid, and are tested below.
KINDS = [f for f in faults.FAULTS if f not in (faults.current_skew, faults.wrong_phase)]


@pytest.mark.parametrize("fault", KINDS, ids=lambda fault: fault.__name__)
@pytest.mark.parametrize("forcings", [(), (FORCING,)], ids=["ambient", "forced"])
def test_a_fault_is_named_and_invents_nothing(fault, forcings):
    offset_hz = 0.15 if fault is faults.ripple else 0.02
    recording, names = struck(fault, *forcings, offset_hz=offset_hz)
    before = recording.values.copy()
    result = analyze(recording)
    assert (faults.FAULTS[fault][0], names) in [(f.code, f.channels) for f in result.data_faults]
    assert {name for each in result.data_faults for name in each.channels} == set(names)
    assert warned(result, names[0], result.data_faults[0].remedy)
    found = [(round(c.frequency_hz, 1), c.sources[0].bus) for c in told(result)]
    assert found == [(0.8, "2")] * len(forcings)
    assert np.array_equal(recording.values, before, equal_nan=True)


@pytest.mark.parametrize(
    "fault", [faults.held_frames, faults.dropouts, faults.lower_rate, faults.ripple]
)
def test_what_a_mended_power_has_wrong_is_no_line_of_a_tenth_of_minor(fault):
    true, (recording, _) = pmus_of(FORCING, offset_hz=0.15), struck(fault, FORCING, offset_hz=0.15)
    row = rows_at(true, "1")[0]
    error = np.nan_to_num(assess(recording).rows[row] - true.recording().p[row])
    assert 2 * np.abs(np.fft.rfft(error)).max() / len(error) < 0.1


@pytest.mark.parametrize("fault", [faults.clock_sawtooth, faults.clock_drift, faults.clock_jump])
@pytest.mark.parametrize("seed", range(3))
def test_a_mended_angle_is_the_true_one(fault, seed):
    true, (recording, _) = pmus_of(), struck(fault, seed=seed)
    row = rows_at(true, "1")[0]
    angles = assess(recording).parts.theta[row], recording.theta[row]
    mended, faulty = (np.unwrap(x - true.recording().theta[row]).std() for x in angles)
    assert mended < 0.2 * faulty


def test_each_fault_has_its_own_times():
    def change(p, q, v, theta):
        theta[0, 600:] += 0.2
        for rows in (p, q, v, theta):
            rows[5, 1800:2400:30] = np.nan

    found = {f.code: (f.start_s, f.end_s) for f in assess(altered(event(**GRID), change)).faults}
    assert found == {"clock-jump": (20, 20), "dropouts": (60, 79)}


def test_random_gaps_are_told_and_left_to_straight_lines():
    """A prediction from mostly filled samples would make lines of its own."""
    pmus = pmus_of(FORCING)
    lost = np.random.default_rng(0).random(len(pmus.times)) < 0.7
    faults.blank(pmus, range(len(pmus.names)), lost)
    result = analyze(pmus.recording())
    assert [fault.code for fault in result.data_faults] == ["dropouts"]
    assert [round(c.frequency_hz, 1) for c in fundamentals(result)] == [0.8]


def test_a_slower_rate_that_was_filled_with_straight_lines_is_known():
    def halve_the_rate(*arrays):
        for rows in arrays:
            rows[:4, 1:-1:2] = (rows[:4, :-2:2] + rows[:4, 2::2]) / 2

    result = analyze(altered(event(Forcing(2, 1.7, 60, 20), duration_s=60, fs=30), halve_the_rate))
    assert [(f.code, len(f.channels)) for f in result.data_faults] == [("lower-rate", 4)]
    assert [round(c.frequency_hz, 1) for c in fundamentals(result)] == [1.7]
    assert not any(line.alias_hz for line in result.unconfirmed)


def test_a_slower_voltage_leaves_the_powers_as_they_were_measured():
    def thin_out(p, q, v, theta):
        v[0, 1::2] = theta[0, 1::2] = np.nan

    recording = altered(event(**GRID), thin_out)
    mended = assess(recording)
    assert np.array_equal(mended.parts.p[0], recording.p[0])
    assert set(mended.limits) == set(mended.branches[0].rows[2:])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_any_mixture_of_faults_is_assessed(data):
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    length, fs = data.draw(st.sampled_from([16, 170, 1300])), data.draw(st.sampled_from([5, 30]))
    noise = data.draw(st.sampled_from([0, 1e-4])) * rng.normal(size=(4, 3, length))
    p, q, v, theta = np.reshape([300, 60, 200, 1], (4, 1, 1)) * (1 + noise)
    pmus = Phasors.of(Recording.from_power(p, q, v, theta, fs), rng.uniform(0, 0.2))
    with np.errstate(all="ignore"):
        for fault in data.draw(st.lists(st.sampled_from(list(faults.FAULTS)), max_size=3)):
            if np.isfinite(pmus.values).all():
                fault(pmus, [0, 1], rng)
        pmus.values[data.draw(st.integers(0, 3)), 1, rng.integers(length) :] = data.draw(
            st.sampled_from([0, np.nan, np.inf, 1e30])
        )
        recording = pmus.recording()
    for each in (recording, Recording.from_signals(recording.values, fs)):
        mended = assess(each)
        assert np.shape(mended.rows) == each.values.shape
        assert all(0 <= f.start_s <= f.end_s <= each.duration_s for f in mended.faults)
        assert all(np.isfinite(limit.floor) for limit in mended.limits.values())


def test_a_plain_signal_that_is_held_for_seconds_has_a_lower_rate():
    slow = signal(lambda t: 5 * sine(0.05, t), 600, fs=0.5).values
    result = analyze(Recording.from_signals(np.repeat(slow, 20, axis=1), 10))
    assert [fault.code for fault in result.data_faults] == ["lower-rate"]
    assert [round(c.frequency_hz, 2) for c in result.components] == [0.05]


def turning_evenly(fault, offset_hz):
    """The steps of its angles come at a steady rate."""

    def recording():
        noise = 1e-5 * np.random.default_rng(0).normal(size=(4, 1, 3600))
        p, q, v, theta = np.reshape([3000, 600, 200, 1], (4, 1, 1)) * (1 + noise)
        pmus = Phasors.of(Recording.from_power(p, q, v, theta, 30), offset_hz)
        fault(pmus, [0], np.random.default_rng(0))
        return pmus.recording()

    return recording


def slower(hz, step):
    def recording():
        values = signal(lambda t: 20 * sine(hz, t), 120, fs=30).values.copy()
        values[:, np.arange(3600) % step > 0] = np.nan
        return Recording.from_signals(values, 30)

    return recording


@pytest.mark.parametrize(
    ("rule", "make"),
    [
        ("under-the-floor", turning_evenly(faults.deadband_steps, 0.001)),
        ("under-the-floor", turning_evenly(faults.rounding, 0.0005)),
        ("above-the-rate", slower(3.7, 3)),
        ("above-the-rate", slower(5.3, 2)),
    ],
)
def test_a_rule_decides_its_cases(rule, make, monkeypatch):
    recording = make()
    found = fundamentals(analyze(recording))
    assert len(found) == (rule == "above-the-rate")
    leave_out(monkeypatch, rule)
    assert len(fundamentals(analyze(recording))) > len(found)


@pytest.mark.parametrize("keep", [faults.kept_by_swinging_door, faults.kept_by_deadband])
@pytest.mark.parametrize("hz", [0.25, 0.9])
def test_a_swing_that_compression_leaves_plain_to_see_is_told(keep, hz):
    """It is three bands high, and so has only a few knots in a cycle."""
    t, rng = np.arange(3600) / 30, np.random.default_rng(0)
    noise = np.convolve(rng.normal(size=len(t)), np.hanning(15), "same") * 3
    power = 5000 + noise + 30 * sine(hz, t) * (t > 40)
    kept = keep(power, 10)
    result = analyze(Recording.from_signals(np.interp(t, t[kept], power[kept]), 30, units="MW"))
    assert [fault.code for fault in result.data_faults] == ["compression"]
    assert [c.frequency_hz for c in told(result)] == [pytest.approx(hz, rel=0.02)]


def test_what_a_compression_hides_is_told_as_not_searched():
    recording, names = struck(faults.swinging_door)
    assert any(names[0] in line for line in analyze(recording).searched["not_searched"])


def test_a_source_is_uncertain_where_a_fault_could_outweigh_it():
    sound = analyze(pmus_of(FORCING).recording())
    pmus = pmus_of(FORCING)
    pmus.values[1::2] = 0.5 * np.rint(pmus.values[1::2] / 0.5)
    sources = [told(result)[0].sources[0] for result in (sound, analyze(pmus.recording()))]
    assert [source.confidence for source in sources] == ["high", "low"]
    assert "fault of the data" in sources[1].evidence


@pytest.mark.parametrize(
    "forcing",
    [Forcing(2, 1.0, 40), Forcing(2, 0.3, 40), Forcing(2, 0.25, 40, shape="square")],
    ids=["1 Hz", "twice the offset", "square"],
)
def test_a_real_forcing_is_no_fault(forcing):
    result = analyze(pmus_of(forcing, offset_hz=0.15).recording())
    first = told(result)[0]
    assert first.frequency_hz == pytest.approx(forcing.frequency_hz, rel=0.02)
    assert first.sources[0].bus == "2" and not result.data_faults


@pytest.mark.parametrize(
    "wave",
    [lambda t: np.sign(sine(0.2, t + 0.01)), lambda t: np.abs(t % 4 - 2)],
    ids=["square", "triangle"],
)
def test_a_wave_with_no_noise_is_no_compression(wave):
    t = np.arange(1800) / 30
    power = Recording.from_power(100 + 20 * wave(t), 0 * t, fs=30)
    assert not codes(power) and not codes(Recording.from_signals(wave(t), 30))


def test_an_angle_that_jumps_with_a_power_is_the_grids():
    def switch(p, q, v, theta):
        theta[:, 900:] += 0.05
        p[0, 900:] += 50

    assert not codes(altered(event(**GRID), switch))


def test_a_result_keeps_its_faults(tmp_path):
    result = analyze(struck(faults.clock_jump)[0])
    result.save(tmp_path)
    assert gpu_sst.Result.load(tmp_path).data_faults == result.data_faults != ()
    (entry,) = json.loads((tmp_path / "result.json").read_text())["data_faults"]
    assert set(entry) == {"code", "channels", "start_s", "end_s", "remedy"}
    assert "A jump of the clock" in (tmp_path / "report.html").read_text()


def test_inspect_and_scan_tell_a_fault(tmp_path, cli):
    recording, names = struck(faults.held_frames)
    recording.to_dataframe().to_parquet(path := tmp_path / "e.parquet")
    assert "Repeated frames" in cli("inspect", path)[1]
    outcome = gpu_sst.scan(path, tmp_path / "out")
    assert warned(outcome, "Repeated frames", names[0]) and outcome.table.empty


@pytest.mark.slow
@pytest.mark.parametrize("fault", [faults.held_frames, faults.dropouts, faults.deadband_steps])
def test_a_monitor_tells_a_fault_once_and_alarms_only_for_the_forcing(fault):
    recording, names = struck(fault, Forcing(2, 0.8, 40, 120), duration_s=180)
    monitor = gpu_sst.Monitor()
    alarms = [a for t in range(180) for a in monitor.update(recording.crop(t, t + 1))]
    assert [round(a.component.frequency_hz, 1) for a in alarms if a.event == "start"] == [0.8]
    assert sum(w.code == "data-fault" and names[0] in w for w in monitor.warnings) == 1


SAMPLES = [
    ("held-last-value", "held-frames", "30", None),
    ("periodic-gaps", "dropouts", "118", (0.86, "112")),
    ("rate-drops", "lower-rate", None, (0.47, "65")),
    ("mixed-30-60", "lower-rate", None, (0.47, "65")),
    ("swinging-door", "compression", None, None),
    ("deadband-wrap", "compression", None, None),
    ("deadband-steps", "compression", None, (0.47, "65")),
    ("rounded-phasors", "rounding", None, None),
    ("clock-sawtooth", "clock-sawtooth", "112", None),
    ("off-nominal-ripple", "off-nominal-ripple", None, None),
    ("gps-unlock", "clock-drift", "118", (0.86, "112")),
    ("current-late", "current-skew", "118", (0.86, "112")),
    ("wrong-phase", "wrong-phase", "112", (0.86, "112")),
]


@pytest.mark.parametrize(("name", "code", "bus", "forcing"), SAMPLES)
def test_the_faulty_recordings(name, code, bus, forcing, data):
    result = analyze(gpu_sst.read(data / f"artefacts/{name}.csv.gz"))
    (fault,) = (each for each in result.data_faults if each.code == code)
    assert not bus or [name.split(":")[1] for name in fault.channels] == [bus]
    lines = fundamentals(result) if forcing else told(result)
    found = [(round(c.frequency_hz, 2), c.sources[0].bus) for c in lines]
    assert found == ([forcing] if forcing else []) and not result.ringdowns


@pytest.mark.parametrize(
    "name",
    [
        "iso-ne/case3.csv",
        "outside/india-pmu.xls",
        "outside/psse-csvout.csv",
        "field/socket-quiet.csv.gz",
        "simulated/wecc179-ambient.csv",
        "simulated/wecc179-ringdown.csv",
    ],
)
def test_sound_recordings_have_no_fault(name, data):
    assert not codes(gpu_sst.read(data / name))
