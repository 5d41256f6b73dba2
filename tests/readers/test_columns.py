"""Names by their words, units by physics, and the columns that make no branch."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import fundamentals, plain_of, warned

import gpu_sst
from gpu_sst import InputError, Recording

T = np.arange(600) / 30
WOBBLE = np.sin(2 * np.pi * 0.3 * T)
KV, AMPERES, LEAD = 200 + 0.1 * WOBBLE, 500 + 5 * WOBBLE, np.radians(20)
MW = 3e-3 * KV * AMPERES * np.cos(LEAD)
MVAR = MW * np.tan(LEAD)


def read(columns, **options):
    return Recording.from_dataframe(pd.DataFrame({"Time": T} | columns), **options)


def wrap(angle, unit="deg"):
    radians = np.angle(np.exp(1j * angle))
    return np.degrees(radians) if unit == "deg" else radians


def phasors(names, turn=0.0, unit="deg", kv=KV, amperes=AMPERES, off_hz=0.1):
    """A voltage and a current under four names."""
    angle = 1 + turn + 2 * np.pi * off_hz * T
    values = (kv, wrap(angle, unit), amperes, wrap(angle - LEAD, unit))
    return dict(zip(names.split(","), values, strict=True))


def assert_branch(recording, name="PMU", scale=1.0):
    assert recording.names == (name,) and plain_of(recording) is None
    np.testing.assert_allclose([recording.p[0], recording.q[0]], [scale * MW, scale * MVAR], 1e-6)


@pytest.mark.parametrize(
    ("names", "branch"),
    [
        ("VoltageMag,VoltageAng,CurrentMag,CurrentAng", "PMU"),
        ("VOLTAGEMAG,voltageangle,currentmagnitude,CURRENTANG", "PMU"),
        ("Vm,Va,Im,Ia", "PMU"),
        ("Va,Va_ang,Ia,Ia_ang", "PMU"),
        ("MVa,AVa,MIa,AIa", "PMU"),
        ("Voltage,Voltage Phase,Current,Current Phase", "PMU"),
        ("V+ mag,V+ angle,Positive Sequence Current Magnitude,I pos seq angle", "PMU"),
        ("Voltage_Mag_kV,Voltage_Ang_deg,Current_Mag_A,Current_Ang_deg", "PMU"),
        ("L1-Mag [kV],L1-Ang [deg],L1-Mag [Arms],L1-Phase", "L1"),
        ("Bus 7 V (kV),Bus 7 V angle,Line 7-9 I mag,Line 7-9 I angle", "Line 7-9"),
        ("Vm_7,theta_7,Im_7,Ia_7", "7"),
        ("X_VY Magnitude,X_VY Angle,X_IY Magnitude,X_IY Angle", "X"),
        ("X_V1:VM,X_V1:VA,X_I1:IM,X_I1:IA", "X"),
        ("Van Nuys:VM,Van Nuys:VA,Van Nuys:IM,Van Nuys:IA", "Van Nuys"),
        ("Angle Lake_VM,Angle Lake_VA,Angle Lake_IM,Angle Lake_IA", "Angle Lake"),
        ("Field_V1:MAG,Field_V1:ANG,Field_To2_I1:MAG,Field_To2_I1:ANG", "Field_To2"),
        ("Mill 345kV V mag,Mill 345kV V ang,Mill 345kV I mag,Mill 345kV I ang", "Mill 345kV"),
    ],
)
def test_phasors_by_their_words(names, branch):
    assert_branch(read(phasors(names)), branch)


@pytest.mark.parametrize(
    "names",
    ["Real Power,Reactive Power", "Active Power [MW],Reactive Power [Mvar]", "MW,MX", "P,Q"],
)
def test_powers_by_their_words(names):
    assert_branch(read(dict(zip(names.split(","), (MW, MVAR), strict=True))))


@pytest.mark.parametrize(
    "name", ["Power Factor", "Apparent Power", "P_ref", "Power Plant Speed", "P [%]", "Gen_PRel"]
)
def test_what_only_sounds_like_a_power_is_a_plain_signal(name):
    recording = read({name: MW})
    assert not recording.names and plain_of(recording).names == (name,)


@pytest.mark.parametrize(
    "pattern",
    ["{kind} L{n} {part}", "{kind}{n}_{part}", "Phase {abc} {kind} {part}", "{kind}{ryb} {part}"],
)
def test_three_phases_give_the_positive_sequence(pattern):
    columns = {}
    for n, (abc, ryb, unbalance) in enumerate(zip("ABC", "RYB", (1.04, 1, 0.96), strict=True)):
        names = ",".join(
            pattern.format(kind=kind, n=n + 1, abc=abc, ryb=ryb, part=part)
            for kind in "VI"
            for part in ("mag", "ang")
        )
        columns |= phasors(names, -2 * np.pi / 3 * n, amperes=unbalance * AMPERES)
    assert_branch(read(columns))


@pytest.mark.parametrize("pattern", ["I{}", "L{}_I"])
@pytest.mark.parametrize("count", [2, 3])
def test_numbered_lines_are_not_phases_or_sequences(pattern, count):
    columns = {}
    for n in range(1, count + 1):
        line = pattern.format(n)
        columns |= phasors(f"X_V_mag,X_V_ang,X_{line}_mag,X_{line}_ang", amperes=n * AMPERES)
    np.testing.assert_allclose(read(columns).p, np.outer(range(1, count + 1), MW))


def test_a_small_second_phasor_is_the_negative_sequence():
    columns = phasors("V1_mag,V1_ang,I1_mag,I1_ang")
    assert_branch(
        read(columns | phasors("V2_mag,V2_ang,I2_mag,I2_ang", 1, kv=KV / 99, amperes=AMPERES / 30))
    )


def test_names_over_two_rows_with_merged_cells(tmp_path):
    rows = pd.DataFrame({"Time": T} | phasors("a,b,c,d")).to_csv(header=False, index=False)
    header = ",Mill V,,Mill I,\nTime,Magnitude,Angle,Magnitude,Angle\n"
    (tmp_path / "e.csv").write_text(header + rows)
    assert_branch(gpu_sst.read(tmp_path / "e.csv"), "Mill")


PLAIN = "V mag,V ang,I mag,I ang"


@pytest.mark.parametrize("unit", ["deg", "rad"])
@pytest.mark.parametrize(
    ("proof", "off_hz", "more"),
    [
        ("wrap", 0.1, {}),
        ("frequency", 0.0002, {"Frequency": 50.0002 + 0 * T}),
        ("P and Q", 0, {"P": MW, "Q": MVAR}),
    ],
)
def test_the_data_overrule_an_angles_label(unit, proof, off_hz, more):
    label = {"deg": "rad", "rad": "deg"}[unit]
    names = f"V mag,V ang [{label}],I mag,I ang [{label}]"
    recording = read(phasors(names, -0.9, unit, off_hz=off_hz) | more)
    assert_branch(recording)
    assert warned(recording, f"In {unit} and not in {label}", proof)


def test_each_angle_keeps_its_own_true_label():
    columns = phasors("V mag,V ang [deg],I mag,I ang [rad]", off_hz=0.001)
    columns |= {"I ang [rad]": np.radians(columns["I ang [rad]"]), "F": 60.001 + 0 * T}
    assert_branch(read(columns))


@pytest.mark.parametrize(
    ("kv", "amperes", "mw", "words"),
    [
        (3**0.5, 1, 1, "In kV-LL"),
        (1e3 * 3**0.5, 1, 1e6, "In V-LL"),
        (1, 1e-3, 1, "In kA"),
        (1, 1, 1e3, "In A"),
    ],
)
def test_a_power_settles_the_units_of_voltage_and_current(kv, amperes, mw, words):
    columns = phasors(PLAIN, kv=kv * KV, amperes=amperes * AMPERES)
    recording = read(columns | {"P": mw * MW, "Q": mw * MVAR})
    assert_branch(recording)
    assert warned(recording, words, "own power")


def test_a_power_that_disagrees_is_reported():
    assert warned(read(phasors(PLAIN) | {"P [MW]": -MW}), "opposite sign", "polarity")
    assert warned(read(phasors(PLAIN) | {"P [MW]": MW / 3}), "0.333 times")


def test_no_unit_is_taken_in_silence():
    recording = read(phasors(PLAIN, amperes=AMPERES / 1e3))
    assert_branch(recording)
    assert all(warned(recording, f"Taken to be in {unit}:") for unit in ("kV", "kA"))
    assert warned(read({"A:P [pu]": MW / 100}), "100 MVA")
    assert warned(read(phasors("V mag [kV],V ang,I mag,I ang", kv=1e3 * KV)), "In V and not in kV")


def test_counters_states_and_identifiers_are_not_signals():
    count = np.arange(len(T))
    clutter = {
        "ch1": count % 256, "ch2": 1.0 * (T > 5), "ch3": T + 7, "TermID": 107, "Note": "ok",
        "Timecode": np.random.default_rng(0).integers(10, 90, len(T)), "Status": 0,
    }  # fmt: skip
    recording = read(clutter | {"Gate": WOBBLE, "ADC": np.rint(50 * WOBBLE), "S": MW})
    assert plain_of(recording).names == ("Gate", "ADC", "S") and warned(
        recording, "counters", "ch1"
    )


def test_a_column_that_wraps_is_an_angle_and_no_sawtooth():
    noise = 1e-3 * np.random.default_rng(0).normal(size=len(T))
    recording = read({"ch1": wrap(2 * np.pi * 0.6 * T + noise)})
    assert plain_of(recording).units == ("deg",) and not gpu_sst.analyze(recording).components


@pytest.mark.slow
def test_a_plain_signal_beside_branches_has_its_own_oscillation(event, result, tmp_path):
    t = np.arange(event.p.shape[1]) / event.fs
    gate = np.random.default_rng(0).normal(50, 0.03, len(t)) + np.sin(2 * np.pi * 2.9 * t) * (
        t > 30
    )
    recording = Recording.from_dataframe(event.to_dataframe().assign(**{"Gate [%]": gate}))
    mixed = gpu_sst.analyze(recording)
    grid, own = fundamentals(mixed)
    assert grid.sources[0].bus == result.components[0].sources[0].bus
    assert (own.frequency_hz, own.channels[0].name) == (pytest.approx(2.9, abs=0.01), "Gate [%]")
    assert (own.amplitude_mw, own.sources, own.branches) == (None, (), ())
    quiet = gpu_sst.simulate(machines=3, duration_s=70, seed=1)  # it lacks the plain signal
    assert len(fundamentals(gpu_sst.analyze(recording, ambient=quiet))) == 2
    mixed.save(tmp_path)
    assert "12 branches and 1 signal" in (tmp_path / "report.html").read_text()


def test_plain_signals_survive_their_data_frame_and_a_scan(tmp_path):
    t = np.arange(3000) / 10
    hz = np.random.default_rng(0).normal(50, 1e-3, (2, len(t))) + 0.02 * np.sin(t) * (t > 100)
    frame = Recording.from_signals(hz, 10, ["Mill:P", "Status"], ["Hz", ""]).to_dataframe()
    again = plain_of(Recording.from_dataframe(frame))
    assert (again.names, again.units) == (("Mill:P", "Status"), ("Hz", ""))
    (tmp_path / "in").mkdir()
    frame.iloc[:1500].to_csv(tmp_path / "in/a.csv"), frame.iloc[1500:].to_csv(tmp_path / "in/b.csv")
    (row,) = gpu_sst.scan(tmp_path / "in", tmp_path / "out").table.itertuples()
    assert (row.frequency_hz, row.start_s) == (
        pytest.approx(0.159, abs=0.003),
        pytest.approx(100, abs=8),
    )
    (frame.iloc[:1500] * 1.1).to_csv(tmp_path / "in/c.csv")
    (reason,) = gpu_sst.scan(tmp_path / "in", tmp_path / "out").failures.values()
    assert "different PMUs" in reason


def with_map(tmp_path, columns, text):
    (tmp_path / "map.toml").write_text(f"format = 2\n{text}")
    return read(columns, channels=tmp_path / "map.toml")


BRANCH = '[[branch]]\nname = "N"\nbus = "1"\n'


def test_a_map_takes_real_and_imaginary_parts_and_signals(tmp_path):
    v, i = KV * np.exp(0.3j), AMPERES * np.exp(1j * (0.3 - LEAD))
    columns = {"a": v.real, "b": v.imag, "c": i.real, "d": i.imag, "e": WOBBLE, "g": T > 3, "h": MW}
    keys = 'vr = "a"\nvi = "b"\nir = "c"\nii = "d"\n[units]\ne = "rpm"'
    recording = with_map(
        tmp_path, columns | {"g": 1 * (T > 3)}, f'signals = ["e", "g"]\n{BRANCH}{keys}'
    )
    np.testing.assert_allclose(recording.p[0], MW)
    assert (plain_of(recording).names, plain_of(recording).units) == (("e", "g"), ("rpm", ""))


def test_a_map_takes_a_frequency_and_a_magnitude_alone(tmp_path):
    columns = {"a": KV, "b": 50 + 0.01 * WOBBLE, "c": MW}
    alone = with_map(tmp_path, columns, f'{BRANCH}vm = "a"\nf = "b"')
    assert not alone.names and (plain_of(alone).names, plain_of(alone).units[1]) == (
        ("a", "b"),
        "Hz",
    )
    powered = with_map(tmp_path, columns, f'{BRANCH}vm = "a"\nf = "b"\np = "c"')
    turned = 0.01 / 0.3 * (1 - np.cos(2 * np.pi * 0.3 * T))
    np.testing.assert_allclose(powered.theta[0], turned, atol=1e-4)
    assert warned(powered, "integral of the frequency") and plain_of(powered) is None


def test_a_map_gives_the_base_of_a_voltage_in_per_unit(tmp_path):
    columns = phasors("V mag [pu],V ang,I mag [A],I ang", kv=KV / 200)
    assert warned(read(columns), "per unit", "nominal_kv") and not read(columns).names
    keys = "\n".join(f'{k} = "{n}"' for k, n in zip(("vm", "va", "im", "ia"), columns, strict=True))
    assert_branch(with_map(tmp_path, columns, f"{BRANCH}nominal_kv = {200 * 3**0.5}\n{keys}"), "N")


def test_a_map_of_format_1_keeps_its_names_and_its_degrees(tmp_path):
    rows = pd.DataFrame({"Time": T} | phasors("a,b,c,d", -1, off_hz=0)).to_csv(
        header=False, index=False
    )
    (tmp_path / "e.csv").write_text(f"Time,PPA:1,PPA:2,PPA:3,PPA:4\n,{PLAIN}\n{rows}")
    keys = "\n".join(f'{key} = "PPA:{n}"' for n, key in enumerate(("vm", "va", "im", "ia"), 1))
    (tmp_path / "map.toml").write_text(f"format = 1\n{BRANCH}{keys}")
    assert_branch(gpu_sst.read(tmp_path / "e.csv", channels=tmp_path / "map.toml"), "N")


def test_the_map_that_inspect_writes_gives_the_same_recording(cli, tmp_path):
    v = KV * np.exp(0.3j)
    columns = phasors(PLAIN, unit="rad") | {
        "X V re": v.real,
        "X V im": v.imag,
        "X MW": MW,
        "w": WOBBLE,
    }
    pd.DataFrame({"Time": T} | columns).to_csv(path := tmp_path / "e.csv", index=False)
    shown = json.loads(cli("inspect", path, "--json", "--write-map", tmp_path / "map.toml")[1])
    assert shown["signals"] == [{"name": "w", "unit": None, "used": True}]
    plain, mapped = gpu_sst.read(path), gpu_sst.read(path, channels=tmp_path / "map.toml")
    pd.testing.assert_frame_equal(mapped.to_dataframe(), plain.to_dataframe())


# Each remedy is followed as its message words it.


def refusal(cli, path, *options):
    status, _, error = cli("inspect", path, *options)
    assert status == 2 and len(error) < 330
    return error


def follow_write_map(cli, path, edit):
    (command,) = re.findall(r"`gpu-sst (.*?)`", refusal(cli, path))
    names = {"PATH": path, "FILE": (written := path.with_suffix(".toml"))}
    assert cli(*(names.get(word, word) for word in command.split()))[0] == 0
    written.write_text(edit(written.read_text()))
    return gpu_sst.read(path, channels=written)


def test_angles_that_nothing_settles(cli, tmp_path):
    frame = pd.DataFrame({"Time": T} | phasors(PLAIN, unit="rad", off_hz=0.001))
    frame.to_csv(path := tmp_path / "e.csv", index=False)
    assert "V ang, I ang may be in degrees or radians" in refusal(cli, path)
    assert_branch(follow_write_map(cli, path, lambda text: text.replace("deg or rad", "rad")))
    assert_branch(
        Recording.from_dataframe(frame.rename(columns=lambda n: n + " [rad]" * ("ang" in n)))
    )


def test_labels_that_contradict_each_other(cli, tmp_path):
    columns = phasors("V mag [kV],V ang,I mag [A],I ang", amperes=AMPERES / 1e3) | {"P [MW]": MW}
    pd.DataFrame({"Time": T} | columns).to_csv(path := tmp_path / "e.csv", index=False)
    assert "P [MW] is near 282 MW, but V times I is 0.282 MW" in refusal(cli, path)
    assert_branch(follow_write_map(cli, path, lambda text: text.replace('= "A"', '= "kA"')))


def test_shifted_headers(cli, tmp_path):
    columns = phasors("V ang,I mag,I ang,V mag", kv=1e3 * KV)
    pd.DataFrame({"Time": T} | columns).to_csv(path := tmp_path / "e.csv", index=False)
    assert "shifted" in refusal(cli, path)
    keys = "\n".join(f'{k} = "{n}"' for k, n in zip(("vm", "va", "im", "ia"), columns, strict=True))
    assert_branch(with_map(tmp_path, columns, BRANCH + keys), "N")


def test_nothing_but_counters(cli, tmp_path):
    pd.DataFrame({"Time": T, "Tap": np.rint(3 * WOBBLE)}).to_csv(
        path := tmp_path / "e.csv", index=False
    )
    assert "under signals" in refusal(cli, path)
    assert plain_of(
        follow_write_map(cli, path, lambda text: text.replace("signals = [", 'signals = ["Tap"'))
    )


def test_all_samples_flagged(cli, tmp_path):
    pd.DataFrame({"Time": T, "P": MW, "STAT": 0x8000}).to_csv(
        path := tmp_path / "e.csv", index=False
    )
    (flag,) = re.findall(r"--[\w-]+", refusal(cli, path))
    assert cli("inspect", path, flag)[0] == 0


def test_a_unit_that_a_map_gets_wrong_is_obeyed_with_a_warning(tmp_path):
    recording = with_map(tmp_path, phasors(PLAIN, unit="rad"), '[units]\n"V ang" = "deg"')
    assert warned(recording, "was obeyed", "seem to be in rad")
    with pytest.raises(InputError, match="furlong"):
        with_map(tmp_path, phasors(PLAIN), '[units]\n"V ang" = "furlong"')


def test_phases_that_only_the_data_show():
    columns = {}
    for n in range(3):
        tags = f"R-PM{n + 1}:V,R-PA{n + 1}:VH,R-PM{n + 4}:I,R-PA{n + 4}:IH"
        columns |= phasors(tags, -2 * np.pi / 3 * n, kv=1e3 * KV)
    assert_branch(read(columns), "R:4")


@pytest.mark.parametrize("names", ["Vr,Vi,Ir,Ii", "V_re,V_im,I_real,I_imag", "V_R,V_I,I_R,I_I"])
def test_real_and_imaginary_parts(names):
    v, i = KV * np.exp(0.3j), AMPERES * np.exp(1j * (0.3 - LEAD))
    assert_branch(read(dict(zip(names.split(","), (v.real, v.imag, i.real, i.imag), strict=True))))


def test_complex_cells():
    assert_branch(read({"V [kV]": KV * np.exp(0.3j), "I [A]": AMPERES * np.exp(1j * (0.3 - LEAD))}))


def test_one_voltage_does_not_serve_the_powers_of_other_stations():
    columns = dict(list(phasors("A_V_mag,A_V_ang,x,y").items())[:2])
    recording = read(columns | {"B_MW": MW, "C_MW": 2 * MW})
    assert recording.names == ("B", "C") and np.isnan(recording.v).all()


def test_a_status_in_bytes_and_a_column_without_a_name(tmp_path):
    status = np.where(T < 1, "80 00", "00 00")
    frame = pd.DataFrame({"Time": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(T, "s").round("us")})
    frame.assign(P=MW, Status=status, **{"": WOBBLE}).to_csv(tmp_path / "e.csv", index=False)
    recording = gpu_sst.read(tmp_path / "e.csv")
    assert np.isnan(recording.p).sum() == 30 and plain_of(recording).names == ("column 4",)


def test_only_a_frequency_itself_can_be_impossible():
    blackout = read({"Frequency": np.where(T < 15, 50 + 0.01 * WOBBLE, 40)})
    assert np.isnan(plain_of(blackout).values[0]).tolist() == (T >= 15).tolist()
    assert np.isfinite(plain_of(read({"f": 55 * WOBBLE})).values).all()


def test_two_pmus_side_by_side_under_the_same_names(tmp_path):
    frames = [
        pd.DataFrame(phasors(PLAIN, k, amperes=k * AMPERES), pd.Index(T, name="Time"))
        for k in (1, 2)
    ]
    pd.concat(frames, axis=1).to_csv(tmp_path / "e.csv")
    np.testing.assert_allclose(gpu_sst.read(tmp_path / "e.csv").p, [MW, 2 * MW])
    pd.concat(frames[:1] * 2, axis=1).to_csv(tmp_path / "e.csv")
    assert_branch(gpu_sst.read(tmp_path / "e.csv"))
