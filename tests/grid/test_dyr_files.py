"""Dynamic records: each is used, or named with the reason why it is not."""

from pathlib import Path

import pytest
from helpers import warned

from gpu_sst import InputError, read_model
from gpu_sst.grid.devices.assembly import STAND_IN
from gpu_sst.grid.devices.inverters import Inverter

MODELS = Path(__file__).parent / "models"
BASE = (MODELS / "base.raw").read_text()
MACHINE = "1 'GENROU' 1 6 0.04 0.8 0.06 4 0 1.8 1.7 0.3 0.55 0.22 0.15 0.1 0.3 /\n"
EXCITER = "1 'SEXS' 1 0.1 10 70 0.1 0 5 /\n"


@pytest.fixture
def read(tmp_path):
    def of_text(dyr, raw=BASE):
        (tmp_path / "grid.raw").write_text(raw)
        (tmp_path / "grid.dyr").write_text(dyr)
        return read_model(tmp_path / "grid.raw", tmp_path / "grid.dyr")

    return of_text


def device(model):
    (unit,) = model._grid.units
    return unit.device


def test_gentpj_is_read():
    model = read_model(MODELS / "base.raw", MODELS / "gentpj.dyr")
    assert model.unused == () and not warned(model, "stand")
    assert (device(model).windings.kis, device(model).exciter.constants.K) == (0.05, 100)


def test_a_governor_without_droop_costs_only_itself():
    model = read_model(MODELS / "base.raw", MODELS / "R0.dyr")
    assert model.unused == ("line 2: TGOV1 at bus 1: its constants are impossible",)
    assert warned(model, "R0.dyr", "TGOV1 at bus 1", "left out")
    assert (device(model).windings.saturation.factor(1), device(model).governor) == (
        pytest.approx(0.1),
        None,
    )


def test_each_record_that_fits_nothing_is_named():
    model = read_model(MODELS / "base.raw", MODELS / "unmatched.dyr")
    assert len(model.unused) == 4 and device(model).exciter is None
    for words in ("CLODBL at bus 3", "IEELBL at bus 3", "CSVGN5 at bus 2"):
        assert warned(model, words, "not known")
    assert warned(model, "SEXS at bus 1 unit G1", "no such machine")


@pytest.mark.parametrize(
    ("record", "why"),
    [
        ("1 'ESAC8B' 1 0 1 2 /", "it is not known"),
        ("1 'EXST1' 1 0.02 9 /", "it lacks constants"),
        ("1 'SEXS' 1 0.1 10 high 0.1 /", "a constant is not a number"),
    ],
)
def test_a_typical_exciter_stands_in_for_one_that_cannot_be_used(read, record, why):
    model = read(MACHINE + record)
    assert warned(model, "left out", why) and warned(model, "Typical exciters", "at 1,")
    assert device(model).exciter is STAND_IN.exciter and not model._grid.units[0].known


def test_a_typical_machine_stands_in_for_one_that_is_not_known(read):
    model = read("1 'GENQEC' 1 1 2 3 /")
    assert device(model) is STAND_IN and warned(model, "Typical machines")


@pytest.mark.parametrize("machine", ["1 'GENQEC' 1 1 2 3 /\n", "1 'GENROU' 1 6 /\n"])
def test_a_typical_machine_keeps_the_controls_that_are_known(read, machine):
    model = read(machine + EXCITER + "1 'TGOV1' 1 0.04 0.5 1 0 2 7 0 /")
    assert (device(model).exciter.constants.K, device(model).governor.constants.R) == (70, 0.04)
    assert len(model.unused) == 1 and warned(model, "Typical machines")
    assert device(model).windings == STAND_IN.windings and not model._grid.units[0].known


def test_iee2st_is_the_record_of_st2cut(read):
    record = "1 '{}' 1 1 0 3 0 7 -0.3 0.03 0.1 8 9 0.3 0.04 0.2 0.05 0.1 0.07 1 -1 0 0 /"
    one, other = (device(read(MACHINE + record.format(name))) for name in ("IEE2ST", "ST2CUT"))
    assert one.stabiliser.constants == other.stabiliser.constants


def test_an_inverter_without_a_model_is_not_made_a_machine(read):
    wind = BASE.replace("200,0,1,1\n", "200,0,1,1,0,1,0,1,0,1,1,1\n")
    for model in (read("1 'WT3G1' 1 1 0.8 /"), read("1 'RELAY' 1 0 /", wind)):
        assert device(model) is None and warned(model, "Constant power")


def test_models_in_the_form_of_a_users_model_and_text_among_constants(read):
    plant = "0 2 3 'BL' 0 1 0 0.02 4 2 0 0.1" + " 0" * 22
    model = read(
        f"1 'USRMDL' 1 'REPCAU1' 107 0 7 27 7 9 {plant} / a comment\n"
        "1, 'USRMDL', '1 ', 'REGCAU1', 101, 1, 1, 14, 3, 4,\n 0, 0.2D-1 /"
    )
    assert model.unused == () and isinstance(device(model), Inverter)
    assert (device(model).converter.constants.TG, device(model).plant.constants.KP) == (0.02, 4)


def test_a_signal_from_another_bus_is_reported(read):
    stabiliser = "1 'IEEEST' 1 2 {} 0 0 0 0 0 0 0.2 0.02 0 0 3 3 5 /"
    for bus in (0, 1, 3):
        model = read(MACHINE + EXCITER + stabiliser.format(bus))
        assert warned(model, "another bus", "IEEEST at bus 1") == (bus == 3)


def test_of_two_records_for_one_place_the_later_counts(read):
    model = read(EXCITER.replace("70", "20") + MACHINE + EXCITER)
    assert device(model).exciter.constants.K == 70
    assert model.unused == ("line 1: SEXS at bus 1: a later record takes its place",)


@pytest.mark.parametrize("ids", ["12", "21", "G12", "132"])
def test_each_machine_of_a_plant_gets_its_own_record(read, ids):
    line = next(line for line in BASE.splitlines(keepends=True) if ",99,-99," in line)
    raw = BASE.replace(line, "".join(line.replace("'1'", f"'{name}'") for name in ids))
    model = read("".join(f"1 'GENCLS' {name} {11 + k} 0 /\n" for k, name in enumerate(ids)), raw)
    assert [unit.device.inertia_s for unit in model._grid.units] == [11, 12, 13][: len(ids)]


def test_a_file_cut_within_a_record_is_refused(read):
    for length in range(1, EXCITER.index(" 5")):
        with pytest.raises(InputError, match="cut short: its last record, from line 2"):
            read(MACHINE + EXCITER[:length])
    assert device(read(MACHINE + EXCITER.replace("/", ""))).exciter.constants.K == 70


def test_files_of_another_kind_or_network_are_refused(read):
    with pytest.raises(InputError, match="no record of a dynamic model"):
        read("time,P\n0,1\n")
    with pytest.raises(InputError, match="no machine for 1 of the network's 1"):
        read(MACHINE.replace("1 ", "9 ", 1))
