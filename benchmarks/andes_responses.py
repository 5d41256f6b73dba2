"""Write ANDES's frequency responses of single units, which the tests compare ours with.

    python benchmarks/andes_responses.py tests/stored/andes-responses.json

Each unit feeds an infinite bus, whose voltage is moved. The file holds each unit's records, its
operating point, and its P and Q against ln V and theta at its terminal.

The constants avoid where ANDES 2.0 departs from the standard diagrams. It ignores TR in ESDC2A,
EXAC1 and EXAC2, the rate feedback of ESAC1A, and r Tr in HYGOV's integrator. Its inverters divide
by the unfiltered voltage, and it cannot start IEEEVC, nor an inverter's voltage regulator, here.
"""

import json
import sys
from pathlib import Path

import andes
import numpy as np
from andes_grids import input_slopes

from gpu_sst.grid.devices.catalogue import CATALOGUE

HZ = (0.02, 0.1, 0.3, 0.7, 1.5, 3.0, 8.0)
POWER, VOLTAGE = 0.75, 1.03
MACHINE = "GENROU 6.2 0.04 0.7 0.06 4.1 0.5 1.85 1.72 0.31 0.52 0.23 0.14 0.09 0.36"
FAST_EXCITER = "EXST1 0.02 9 -9 1.2 6 120 0.03 9 -9 0 0.01 0.9"
DC = "46 0.06 0.3 0.1 9 -9 0.9 0.46 0.09 1.1 0 2.1 0.06 3.1 0.33"
CONVERTER = "REGCA1 0 0.03 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0 99 -99 0.7"
REGULATORS, ORDERS = "0.04 9 -9 9 -9 0.4 1.1 1.6 7", "0.05 99 -99 9 0 9 0.02"
CURVES = "0.2 9 0.4 9 0.8 9 1.5 9 " * 2


def reeca(flags):
    voltage = "-9 9 0 0 0 0 9 -9 0 0 0 0"
    return f"REECA1 0 {flags} 0 0 {voltage} {REGULATORS} 0 {ORDERS} {CURVES}"


def reecb(flags, kqv=0):
    return f"REECB1 0 {flags} 0 -9 9 0 0 0 {kqv} 9 -9 0 {REGULATORS} {ORDERS}"


def repca(flags):
    reactive = "0.03 2 0.8 0.02 0.2 0 0.01 0.06 0.04 9 -9 0 0 9 -9"
    return f"REPCA1 0 0 0 0 {flags} {reactive} 0.3 0.6 0.1 -1 1 9 -9 9 -9 0.15 20 20"


# The last record of each is the one that is tested.
UNITS = [
    [MACHINE],
    ["GENSAL 7.5 0.045 0.1 4.7 0 0.95 0.57 0.29 0.23 0.11 0 0"],
    ["GENCLS 4.1 1.5"],
    *([MACHINE, control] for control in (
        "SEXS 0.2 8 90 0.08 -9 9",
        "IEEET1 0.02 46 0.06 9 -9 0.9 0.46 0.09 1.1 0 2.1 0.06 3.1 0.33",
        f"IEEEX1 0.02 {DC}",
        f"ESDC2A 0 {DC}",
        "EXAC1 0 0.4 0.2 300 0.03 19 -19 0.8 0.03 1.1 0.2 0.38 1 3.1 0.03 4.2 0.1",
        "ESAC1A 0.02 0.4 0.2 300 0.03 19 -19 0.8 0 1.1 0.2 0.38 1 3.1 0.03 4.2 0.1 19 -19",
        "EXAC2 0 0.4 0.2 300 0.03 99 -99 12 99 -99 0.6 0.7 0.7 0.03 1.1 0.28 0.35 1 99 3.1 0.03 "
        "4.2 0.1",
        "EXAC4 0.02 9 -9 1.2 9 180 0.02 9 -9 0",
        FAST_EXCITER,
        "ESST1A 1 1 0.02 9 -9 1.2 7 0.3 0.2 170 0.02 9 -9 9 -9 0 0.01 0.9 0 9",
        "ESST3A 0.02 9 -9 8 1 5 60 0.02 99 -99 1 4.4 0.3 19 0.15 0.09 19 20 0.4 99 -99",
        "ESST4B 0.02 3.4 3.1 9 -9 0.02 1.1 0.4 9 -9 0.2 6.1 0.3 19 0.09 0.1 15",
        "TGOV1 0.05 0.4 9 0 2.2 7.5 0.3",
        "GAST 0.05 0.4 0.12 3 9 2 9 0 0.2",
        "HYGOV 0.05 0.25 4 0.06 0.4 9 9 0 1.3 1.15 0.4 0.08",
        "IEEEG1 0 0 19 0.2 0.06 0.15 9 -9 9 0 0.3 0.3 0 7 0.25 0 0.5 0.3 0 0.2 0.15 0",
        "IEESGO 0.1 0.04 0.18 0.3 7 0.45 21 0.7 0.4 9 0",
    )),
    *([MACHINE, FAST_EXCITER, stabiliser] for stabiliser in (
        *(f"IEEEST {code} 0 0.06 0.002 0.04 0.001 0.02 0.003 0.3 0.05 0.2 0.04 3 3.5 "
          f"{gain} 1 -1 0 0"
          for code, gain in ((1, 9), (3, -0.4), (5, 0.3))),
        "ST2CUT 1 0 3 0 7 -0.3 0.03 0.1 8 9 0.3 0.04 0.2 0.05 0.1 0.07 1 -1 0 0",
    )),
    [CONVERTER, reeca("0 0 0")],
    [CONVERTER, reeca("1 0 0")],
    [CONVERTER, reecb("0 0 0", kqv=2)],
    [CONVERTER, reeca("0 0 0"), repca("0 0 0")],
    [CONVERTER, reeca("0 0 0"), repca("0 1 0")],
    [CONVERTER, reeca("0 0 0"), repca("1 1 1")],
]  # fmt: skip
# ANDES's names for constants, where they differ from ours by more than their case.
NAMES = {
    "TD1": "Td10", "TD2": "Td20", "TQ1": "Tq10", "TQ2": "Tq20", "RTEMP": "r", "DTURB": "Dt",
    "ICS": "MODE", "ICS1": "MODE", "ICS2": "MODE2",
}  # fmt: skip
RENAMED = {
    "IEEEX1": {"KF": "KF1", "TF": "TF1"}, "EXDC2": {"KF": "KF1", "TF": "TF1"},
    "ESDC1A": {"TF": "TF1"}, "ESDC2A": {"TF": "TF1"},
}  # fmt: skip
SOURCE_X = 0.25
LINKS = {
    "machine": {"bus": 1, "gen": 1, "Sn": 100, "Vn": 110},
    "converter": {"bus": 1, "gen": 1, "Sn": 100},
    "exciter": {"syn": "machine"}, "governor": {"syn": "machine"},
    "stabiliser": {"avr": "exciter"},
    "electrical": {"reg": "converter"}, "plant": {"ree": "electrical", "line": 1},
}  # fmt: skip


def add_record(system, record):
    model, *values = record.split()
    place, block = CATALOGUE[model]
    given = dict(zip(block.fields, map(float, values), strict=True))
    if model == "GENSAL":  # a round rotor whose transient winding on the q axis does nothing
        model, given = "GENROU", given | {"XQ1": given["XQ"], "TQ1": 1.0}
    if place == "machine":
        given = {"XD1": SOURCE_X, "XQ2": given.get("XD2")} | given | {"M": 2 * given["H"]}
    elif model == "IEEEG1":
        del given["M"]
    elif place == "electrical":  # ANDES has a lag of 0.02 s of its own here
        given["TPORD"] = 0
    elif place == "plant":
        given["PLFLAG"] = 1
    known, names = getattr(system, model).params, NAMES | RENAMED.get(model, {})
    spelt = {name.upper(): name for name in known} | {n: n for n in known if n.isupper()}
    spelt |= {ours: theirs for ours, theirs in names.items() if theirs in known}
    constants = {spelt[n]: value for n, value in given.items() if n in spelt and n != "BUS"}
    system.add(model, constants | LINKS[place] | {"idx": place})


def jacobian(system, step=1e-6):
    """By central differences, since ANDES's own holds some functions of the state constant."""
    dae, columns = system.dae, []
    for values, index in ((v, i) for v in (dae.x, dae.y) for i in range(len(v))):
        base, residuals = values[index], []
        for value in (base + step, base - step, base):
            values[index] = value
            system.vars_to_models()
            for _ in range(2):  # what the first pass compares with limits, the second uses
                system.TDS.fg_update(system.exist.pflow_tds)
            residuals.append(np.r_[dae.f, dae.g])
        columns.append((residuals[0] - residuals[1]) / (2 * step))
    return np.array(columns).T


def respond(records):
    system = andes.System(default_config=True, no_output=True)
    for bus in (1, 2):
        system.add("Bus", {"idx": bus, "Vn": 110})
    system.add("Line", {"idx": 1, "bus1": 1, "bus2": 2, "r": 0, "x": 0.2, "Vn1": 110, "Vn2": 110})
    system.add("PV", {"idx": 1, "bus": 1, "p0": POWER, "v0": VOLTAGE, "Vn": 110})
    system.add("Slack", {"idx": 2, "bus": 2, "v0": 1.0, "Vn": 110})
    for record in records:
        add_record(system, record)
    system.setup()
    system.PFlow.config.tol = 1e-12
    assert system.PFlow.run(), records
    reactive = float(system.PV.q.v[0])
    system.TDS.init()
    assert system.TDS.test_ok, records
    unit = next(model for model in (system.GENROU, system.GENCLS, system.REGCA1) if model.n)
    slopes = [input_slopes(system, given.v, 0, 1.0) for given in (system.Slack.v0, system.Slack.a0)]
    inputs = np.array([np.concatenate(each) for each in slopes]).T
    whole, dae = jacobian(system), system.dae
    lags = np.diag(np.r_[dae.Tf, np.zeros(dae.m)])
    seen = dae.n + np.array([x.a[0] for x in (unit.Pe, unit.Qe, system.Bus.v, system.Bus.a)])
    responses = []
    for hz in HZ:
        p, q, v, theta = np.linalg.solve(2j * np.pi * hz * lags - whole, inputs)[seen]
        admittance = np.array([p, q]) @ np.linalg.inv([v / VOLTAGE, theta])
        responses.append([float(f"{x:.9g}") for x in admittance.ravel().view(float)])
    return {"records": records, "power": [POWER, round(reactive, 8)], "admittance": responses}


def main():
    andes.config_logger(stream_level=40)
    about = {"andes": andes.__version__, "hz": HZ, "v": VOLTAGE, "source_x": SOURCE_X}
    units = ",\n".join(json.dumps(respond(records)) for records in UNITS)
    Path(sys.argv[1]).write_text(f'{json.dumps(about)[:-1]}, "units": [\n{units}\n]}}\n')


if __name__ == "__main__":
    main()
