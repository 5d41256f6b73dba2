"""Each dynamic model's response across frequency, against ANDES or its own block diagram."""

import json
from pathlib import Path

import numpy as np
import pytest
from diagrams import rectified, responses, saturation

from gpu_sst.grid.devices.assembly import assemble
from gpu_sst.grid.devices.catalogue import CATALOGUE
from gpu_sst.grid.devices.signals import Excitation, Shaft
from gpu_sst.grid.devices.step_up import StepUp

# Written by benchmarks/andes_responses.py.
ANDES = json.loads((Path(__file__).parents[1] / "stored/andes-responses.json").read_text())
S = 2j * np.pi * np.array(ANDES["hz"])
POWER, V, FIELD, MVA = 0.75 + 0.2j, 1.03, 2.4, 100.0
MACHINE = "GENROU 6 0.04 0.7 0.06 4 0 1.8 1.7 0.3 0.5 0.23 0.14 0.1 0.35"


def split(record):
    model, *values = record.split()
    return model, [float(value) for value in values]


def unit(*records):
    built = assemble([split(record) for record in records], MVA, ANDES["source_x"])
    assert not built.refused
    return built.device


def admittances(device, power=POWER, v=V):
    return np.array([device.admittance(power, v, s, 60) for s in S])


def assert_close(ours, theirs, rtol=1e-4):
    error, size = (
        np.linalg.norm(np.reshape(x, (len(S), -1)), axis=1) for x in (ours - theirs, theirs)
    )
    assert (error < rtol * size + 1e-8).all() and size.min() > 1e-5


def with_torque_for_power(record, power):
    """ANDES does not divide the turbine's power by its speed, which adds that power to D."""
    model, values = split(record)
    if model in ("GENROU", "GENSAL"):
        values[CATALOGUE[model][1].fields.index("D")] -= power
    return " ".join(map(str, [model, *values]))


@pytest.mark.parametrize("case", ANDES["units"], ids=lambda case: case["records"][-1][:16])
def test_against_andes(case):
    """What the last record adds to its unit, so that a slow loop is not lost in the machine."""
    *others, _ = records = [with_torque_for_power(r, case["power"][0]) for r in case["records"]]
    at = complex(*case["power"]), ANDES["v"]
    bare = admittances(unit(*others), *at)[..., :2] if others else 0
    theirs = np.array(case["admittance"]).view(complex).reshape(-1, 2, 2) - bare
    ours = admittances(unit(*records), *at)[..., :2] - bare
    # The stored figures have nine digits, and a slow governor adds little at 8 Hz.
    assert (np.abs(ours - theirs).max((1, 2)) < 1e-3 * np.abs(theirs).max((1, 2)) + 2e-8).all()


def constants(record):
    model, values = split(record)
    return CATALOGUE[model][1].read(values)


def control_responses(record):
    """Against V, P, Q, speed, and then for an exciter the field's current and the stabiliser."""
    place, block = CATALOGUE[record.split()[0]]
    v, p, q, speed, current, stabiliser = np.eye(6)
    found = []
    for s in S:
        at = Shaft(s, MVA, V, POWER, v / V, 0 * v, p, q, speed, 0 * v)
        at = Excitation(at, FIELD, current, v, stabiliser) if place == "exciter" else at
        found.append(block.equations(constants(record), at))
    return np.array(found)


def curve(c, x):
    return saturation(x, c.E1, c.SE1, c.E2, c.SE2)


def scrx(c, x, error, v, current, field_current):
    return x.lag("e", c.K * x.lead_lag("l", error, c.TATB * c.TB, c.TB), c.TE) * (c.CSWITCH or v)


def dc1(c, x, error, v, current, field_current):
    efd = x.x["e"]
    feedback = x.slope("f", efd, c.KF, c.TF)
    feedback = x.lag("g", feedback, c.TF2) if hasattr(c, "TF2") else feedback
    vr = x.lag("a", c.KA * x.lead_lag("l", error - feedback, c.TC, c.TB), c.TA)
    ke = c.KE or (c.VRMAX or c.SE2 * c.E2) / (10 * FIELD) - curve(c, FIELD)
    return x.integral("e", (vr - (ke + curve(c, efd)) * efd) / c.TE)


def ieeet2(c, x, error, v, current, field_current):
    feedback, efd = x.lag("g", x.slope("f", x.x["a"], c.KF, c.TF), c.TF2), x.x["e"]
    vr = x.lag("a", c.KA * (error - feedback), c.TA)
    return x.integral("e", (vr - (c.KE + curve(c, efd)) * efd) / c.TE)


def alternator(c, x, regulator, field_current):
    ve = abs(x.x["e"]) + 3  # starts the search where the rectifier can carry the field
    vfe = (c.KE + curve(c, ve)) * ve + c.KD * field_current
    x.integral("e", (regulator(vfe) - vfe) / c.TE)
    return rectified(ve, c.KC, field_current)


def ac1(c, x, error, v, current, field_current):
    def regulator(vfe):
        led = x.lead_lag("l", error - x.slope("f", vfe, c.KF, c.TF), c.TC, c.TB)
        return x.lag("a", c.KA * led, c.TA)

    return alternator(c, x, regulator, field_current)


def esac6a(c, x, error, v, current, field_current):
    def regulator(vfe):
        va = x.lead_lag("l", c.KA * x.lead_lag("a", error, c.TK, c.TA), c.TC, c.TB)
        return va - x.lead_lag("h", np.clip(c.KH * (vfe - c.VFELIM), 0, c.VHMAX), c.TJ, c.TH)

    return alternator(c, x, regulator, field_current)


def st6b(c, x, error, v, current, field_current):
    va = c.KPA * error + x.integral("i", c.KIA * error) + x.slope("d", error, c.KDA, c.TDA)
    efd = v * (c.KFF * va + c.KM * (va - x.x["g"]))
    x.lag("g", c.KG * efd, c.TG)
    return efd


def st8c(c, x, error, v, current, field_current):
    short = c.KPR * error + x.integral("i", c.KIR * error) - x.lag("f", c.KF * field_current, c.TF)
    vr = x.lag("a", c.KA * (c.KPA * short + x.integral("j", c.KIA * short)), c.TA)
    kp = c.KP * np.exp(1j * np.radians(c.THETAP))
    source = abs(kp * v + 1j * (c.KI + kp * c.XL) * current) if c.SW1 == 1 else c.KP
    boost = c.KI2 and rectified(c.KI2 * abs(current), c.KC2, field_current)
    return vr * rectified(source, c.KC, field_current) + boost


def expic1(c, x, error, v, current, field_current):
    if c.KF:
        error -= x.lag("g", x.slope("f", x.x["b"], c.KF, c.TF1), c.TF2)
    va = c.KA * (c.TA1 * error + x.integral("i", error))
    drive = x.lag("b", x.lead_lag("a", va, c.TA3, c.TA2), c.TA4)
    if c.KP:
        drive *= rectified(abs(c.KP * v + 1j * c.KI * current), c.KC, field_current)
    if not c.TE:
        return drive
    return x.integral("e", (drive - (c.KE + curve(c, x.x["e"])) * x.x["e"]) / c.TE)


@pytest.mark.parametrize(
    ("diagram", "record"),
    [
        (scrx, "SCRX 0.25 13 60 0.05 -4 4 0 0"),
        (scrx, "SCRX 0.25 13 60 0.05 -4 4 1 0"),
        (dc1, "ESDC1A 0.03 40 0.05 0.3 0.1 9 -9 0 0.9 0.04 1 0 2.3 0.13 3.1 0.38"),
        (dc1, "ESDC1A 0.03 40 0.05 0.3 0.1 0 -9 0 0.9 0.04 1 0 2.3 0.13 3.1 0.38"),
        (dc1, "IEEEX1 0.03 40 0.05 0.3 0.1 9 -9 1 0.9 0.04 1 0 2.3 0 3.1 0.38"),
        (dc1, "EXDC1 0.03 40 0.05 0.3 0.1 9 -9 1 0.9 0.04 1 0.2 2.3 0.13 3.1 0.38"),
        (st6b, "ST6B 1 0.012 18 45 0.5 0.04 9 -9 1.1 0.9 1 17 4 9 -9 0.8 0.02"),
        *(
            (
                st8c,
                f"ST8C 0 0 0 {fed} 0.02 30 8 9 -9 4 1.5 9 -9 1.1 0.01 9 -9 0.9 0.03 0.1 "
                f"1.4 0.3 0.1 12 9 0.05 {boost} 9",
            )
            for fed, boost in ((1, 0), (2, 0.8))
        ),
        (expic1, "EXPIC1 0.02 3 1.2 1 -1 0.05 0.1 0.03 1 -1 0.1 1 0.2 7 0 0 0 1 0 1.2 0 6.4 0 0"),
        (dc1, "EXDC2 0.03 40 0.05 0.3 0.1 9 -9 1 0.9 0.04 1 0 2.3 0.13 3.1 0.38"),
        (ieeet2, "IEEET2 0.02 300 0.04 9 -9 1 0.44 0.07 2 0.4 2.5 0.05 3.5 0.2"),
        *(
            (ac1, f"ESAC1A 0.02 0.4 0.2 300 0.03 9 -9 0.8 0.03 1.1 {kc} 0.4 1 4 0.03 5 0.1 9 -9")
            for kc in (0.5, 0.9, 1.8)  # each mode of the rectifier
        ),
        *(
            (
                esac6a,
                f"ESAC6A 0.02 400 17 3 0.2 0.9 9 -9 9 -9 1 {limit} "
                f"0.5 70 0.1 0.3 0.5 1.5 1.1 4 0.03 5 0.1",
            )
            for limit in (100, 3)
        ),
        (expic1, "EXPIC1 0.02 3 1.2 1 -1 0.05 0.1 0.03 1 -1 0 1 0 7 0 0 0 1 0 1.2 0 6.4 0.6 0.08"),
        (
            expic1,
            "EXPIC1 0.02 3 1.2 1 -1 0.05 0.1 0.03 1 -1 0 1 0 7 0 1 0.5 2 0.1 3 0.3 6.4 0 0.08",
        ),
        (expic1, "EXPIC1 0.02 3 1.2 1 -1 0.05 0.1 0.03 1 -1 0 1 0 7 0 1 0.5 2 0.1 3 0.3 0 0 0"),
    ],
)
def test_exciters_against_their_diagrams(diagram, record):
    c = constants(record)

    def whole(x, v, p, q, speed, field_current, stabiliser, reference):
        sensed = x.lag("r", v, c.TR) if hasattr(c, "TR") else v
        return diagram(c, x, reference + stabiliser - sensed, v, (p - 1j * q) / v, field_current)

    theirs = responses(whole, [V, POWER.real, POWER.imag, 0, FIELD, 0], [FIELD], S)[:, 0]
    assert_close(control_responses(record), theirs)


@pytest.mark.parametrize(
    ("droop", "flag", "dm", "kimw", "rating"),
    [(1, 1, 0, 0, 80), (-1, 0, 0.5, 0.02, 0), (-2, 1, -1, 0, 130), (0, 0, 0, 0.02, 80)],
)
def test_ggov1_against_its_diagram(droop, flag, dm, kimw, rating):
    record = (
        f"GGOV1 {droop} {flag} 0.04 0.9 9 -9 9 2 0.6 0.2 9 0 0.4 1.5 0.2 0.3 0.1 0.05 3 2 0.7 1 "
    )
    record += f"{dm} 9 -9 {kimw} 9 10 0.1 {rating} 0 4 5 99 -99"
    c, base = constants(record), (rating or MVA) / MVA

    def diagram(x, v, p, q, speed, field_current, stabiliser, reference):
        power = x.lag("p", p / base, c.TPELEC)
        rest = reference - speed + x.integral("w", c.KIMW * (POWER.real / base - power))
        rest -= c.R * {1: power, -1: x.x["a"]}.get(droop, 0)
        # The request is algebraic in the error, which may itself hold the request.
        direct, held = c.KPGOV + c.KDGOV / c.TDGOV, x.x["i"] - c.KDGOV / c.TDGOV * x.x["d"]
        own = c.R * (droop == -2)
        error = (rest - own * held) / (1 + own * direct)
        request = (
            c.KPGOV * error
            + x.integral("i", c.KIGOV * error)
            + x.slope("d", error, c.KDGOV, c.TDGOV)
        )
        fuel = x.lag("a", request, c.TACT) * (1 + flag * speed)
        return base * x.lead_lag("t", c.KTURB * (fuel - c.WFNL), c.TC, c.TB)

    theirs = responses(diagram, [V, POWER.real, POWER.imag, 0, 0, 0], [POWER.real], S)[:, 0]
    theirs *= np.exp(-S * c.TENG)[:, None]
    theirs[:, 3] -= base * max(dm, 0)
    assert_close(control_responses(record), theirs)


def pid_and_water(c, x, error, speed, water_s):
    """The derivative is taken through the first of the two lags."""
    first = x.lag("a", c.KP * error + x.integral("i", c.KI * error), c.TA)
    gate = x.lag("g", x.lag("b", first + x.slope("d", error, c.KD, c.TA), c.TA), c.TB)
    power = np.interp(gate / 2, [c.G0, c.G1, c.G2, 1], [0, c.P1, c.P2, c.P3])
    return x.lead_lag("w", power, -water_s, water_s / 2) - c.DTURB * speed


def pidgov(c, x, p, speed, reference):
    droop = x.lag("r", c.RPERM * (reference - (x.x["g"] / 2 if c.FLAG else p)), c.TREG)
    return pid_and_water(c, x, 2 * (droop - speed), speed, c.ATW * c.TW)


def wpidhy(c, x, p, speed, reference):
    droop = x.lag("r", c.REG * (p - reference), c.TREG)
    return pid_and_water(c, x, 2 * (droop - speed), speed, c.TW)


def degov(c, x, p, speed, reference):
    error = reference - speed
    if hasattr(c, "DROOP"):
        error -= c.DROOP * (x.lag("p", p, c.TE) if c.FLAG else x.x["t"])
    x.integral("box", x.lag("rate", (error - x.x["box"]) / c.T1, c.T2))
    order = x.lead_lag("a", x.x["box"] + c.T3 * x.x["rate"], c.T4, c.T5)
    return x.integral("t", c.K * x.lag("b", order, c.T6)) * (1 + speed)


def wsieg1(c, x, p, speed, reference):
    valve = x.lag("v", reference - 2 * c.K * x.lead_lag("l", speed, c.T2, c.T1), c.T3) / 2
    flow = x.lag("4", np.interp(valve, [0, c.GV1, c.GV2], [0, c.PGV1, c.PGV2]), c.T4)
    return c.K1 * flow + c.K3 * x.lag("5", flow, c.T5)


GATE_CURVE = "0.05 0.3 0.25 0.7 0.8 1.05"
DIESEL = "0.02 0.03 0.2 12 0.25 0.01 0.04 0 1.1 0"


@pytest.mark.parametrize(
    ("diagram", "record"),
    [
        *(
            (pidgov, f"PIDGOV {flag} 0.05 0.4 2.5 0.6 0.7 0.05 0.2 0.4 {GATE_CURVE} 1 0 0.9 1.6")
            for flag in (0, 1)
        ),
        (wpidhy, f"WPIDHY 1 -0.05 2 0.5 0.3 0.03 0.1 9 -9 1 0 2.3 1 0 0.5 {GATE_CURVE}"),
        (degov, f"DEGOV {DIESEL}"),
        *((degov, f"DEGOV1 {flag} {DIESEL} 0.05 0.3") for flag in (0, 1)),
        (
            wsieg1,
            "WSIEG1 0 0 20 0.2 0.1 0.3 1 -1 1 0 0.3 0.3 0 7 0.7 0 0 0 0 0 0 0 0 0 0 "
            "0.3 0.5 1 1 0 0 0 0 0 0 0",
        ),
    ],
)
def test_governors_against_their_diagrams(diagram, record):
    """The diagrams hold twice a valve's opening, so that the search starts on its curve."""
    c = constants(record)

    def whole(x, v, p, q, speed, field_current, stabiliser, reference):
        return diagram(c, x, p, speed, reference)

    theirs = responses(whole, [V, POWER.real, POWER.imag, 0, 0, 0], [POWER.real], S)[:, 0]
    assert_close(control_responses(record), theirs)


def pss2(c, x, p, speed):
    first = x.lag("c", x.slope("b", x.slope("a", speed, c.TW1, c.TW1), c.TW2, c.TW2), c.T6)
    second = x.lag("e", c.KS2 * x.slope("d", p, c.TW3, c.TW3), c.T7)  # TW4 is zero: bypassed
    signal = first + c.KS3 * second
    for n in range(int(c.N)):
        for m in range(int(c.M)):
            signal = x.lead_lag(("ramp", n, m), signal, c.T8 * (m == 0), c.T9)
    signal = x.lead_lag("g", x.lead_lag("f", c.KS1 * (signal - second), c.T1, c.T2), c.T3, c.T4)
    return x.lead_lag("h", signal, c.T10, c.T11) if hasattr(c, "T10") else signal


def stab1(c, x, p, speed):
    washed = x.slope("a", speed, c.KT * c.T, c.T)
    return x.lead_lag("c", x.lead_lag("b", washed, c.T1T3 * c.T3, c.T3), c.T2T4 * c.T4, c.T4)


def stab2a(c, x, p, speed):
    for stage in range(3):
        p = x.slope(stage, p, c.K2 * c.T2, c.T2)
    return x.lag(
        "c", c.K5 * x.lag("b", c.K5 * (x.lag("a", -c.K3 * p, c.T3) - c.K4 * p), c.T5), c.T5
    )


PSS2A = "PSS2A 1 0 3 0 5 1 10 9 0.02 10 0 10 1.25 1 0.5 0.1 12 0.16 0.02 0.15 0.03"


@pytest.mark.parametrize(
    ("diagram", "record"),
    [
        (pss2, PSS2A),
        (pss2, PSS2A.replace("2A", "2B").replace(" 5 1 ", " 2 4 ") + " 0.1 0.04"),
        (stab1, "STAB1 2 10 2.5 0.02 0.56 5.4 0.05"),
        (stab2a, "STAB2A 1.1 2 1.5 1.8 0.55 0.9 0.01 0.03"),
        (lambda c, x, p, speed: 0, "IEEEVC 0.02 0.08"),
    ],
)
def test_stabilisers_and_the_compensator_against_their_diagrams(diagram, record):
    c = constants(record)

    def whole(x, v, p, q, speed, field_current, stabiliser, offset):
        if hasattr(c, "XC"):
            return offset + abs(v + (c.RC + 1j * c.XC) * (p - 1j * q) / v) + 0 * x.lag("a", 0, 1)
        return offset + diagram(c, x, p, speed)

    theirs = responses(whole, [V, POWER.real, POWER.imag, 0, 0, 0], [0], S)[:, 0]
    assert_close(control_responses(record), theirs)


@pytest.mark.parametrize("stabiliser", [PSS2A, "STAB2A 1 2 0 2 0.55 1 0.01 0.03"])
def test_a_stabiliser_with_usual_settings_damps_a_local_swing(stabiliser):
    exciter, s = "SEXS 1 1 100 0.03 -9 9", 2j * np.pi * 0.9

    def absorbed(*records):
        """The energy that the unit takes behind a line, for a swing of the far angle."""
        behind = StepUp(0.3j, 1.0).admittance(
            lambda *at: unit(*records).admittance(*at, s, 60), POWER, V
        )
        return (1 / behind[0, 1]).imag

    assert absorbed(MACHINE, exciter, stabiliser) > absorbed(MACHINE, exciter) + 0.01


def turn_shaft(c, x, turbine, electrical):
    speed = x.x["w"]
    x.integral("w", ((turbine - c.D * speed) / (1 + speed) - electrical) / (2 * c.H))
    x.integral("rotor", 2 * np.pi * 60 * speed)


@pytest.mark.parametrize("record", [
    "GENSAL 5 0.05 0.2 5 0 1 0.75 0.4 0.25 0.1 0.11 0.62",
    "GENSAE 5 0.05 0.2 5 0 1 0.75 0.4 0.25 0.1 0.11 0.62",
    "GENROE 8 0.03 0.4 0.05 6 0.5 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4",
    "GENROU 8 0.03 0.4 0.05 6.175 0.05 1.8 1.7 0.3 0.55 0.25 0.2 0 1",
])  # fmt: skip
def test_machines_against_their_differential_equations(record):
    c, model = constants(record), record.split()[0]

    def factor(flux):
        if model.endswith("E"):
            return c.S10 * flux ** (np.log(c.S12 / c.S10) / np.log(1.2))
        return saturation(flux, 1, c.S10, 1.2, c.S12)

    def flux_of(x, axis, x1):
        return x.x[axis] + (x.x[axis, 2] - x.x[axis]) * (x1 - c.XD2) / (x1 - c.XL)

    def windings(x, axis, current, drive, x0, x1, t1, t2):
        damper = x.x[axis] - x.x[axis, 2] - (x1 - c.XL) * current
        reaction = (x0 - x1) * (current + damper * (x1 - c.XD2) / (x1 - c.XL) ** 2)
        x.integral(axis, (drive - x.x[axis] - reaction) / t1)
        x.integral((axis, 2), damper / t2)

    def diagram(x, u, theta, torque, field, steady_torque, steady_field):
        v = np.exp(u + 1j * (theta + np.pi / 2 - x.x["rotor"]))
        e_q = flux_of(x, "d", c.XD1)
        e_d = flux_of(x, "q", c.XQ1) if model.startswith("GENRO") else x.x["q"]
        current = (complex(e_d, e_q) - v) / (1j * c.XD2)
        both = factor(np.hypot(e_d, e_q)) * np.array([e_q, e_d * (c.XQ - c.XL) / (c.XD - c.XL)])
        lost = (factor(x.x["d"]) * x.x["d"], 0) if model == "GENSAL" else both
        windings(x, "d", current.real, steady_field + field - lost[0], c.XD, c.XD1, c.TD1, c.TD2)
        if model.startswith("GENRO"):
            windings(x, "q", -current.imag, -lost[1], c.XQ, c.XQ1, c.TQ1, c.TQ2)
        else:
            x.lag("q", (c.XQ - c.XD2) * current.imag - lost[1], c.TQ2)
        out = v * current.conjugate()
        turn_shaft(c, x, steady_torque + torque, out.real)
        return np.array([out.real, out.imag])

    theirs = responses(diagram, [np.log(V), 0, 0, 0], [POWER.real, POWER.imag], S)
    for column in range(4):
        assert_close(admittances(unit(record))[..., column], theirs[..., column])


@pytest.mark.parametrize("step_up", [None, StepUp(0.004 + 0.13j, 1.04)])
@pytest.mark.parametrize("record", [
    "GENTPJ 6 0.04 0.7 0.06 4 0.5 1.8 1.7 0.3 0.5 0.23 0.26 0.14 0.1 0.35 0.08",
    "GENTPJ 7 0.05 0 0.09 3 0 1.0 0.65 0.3 0.65 0.22 0.25 0.12 0.15 0.5 0.05",
])  # fmt: skip
def test_gentpj_against_its_differential_equations(record, step_up):
    c, z, tap = constants(record), *((step_up.impedance, step_up.tap) if step_up else (0, 1))

    def diagram(x, u, theta, torque, field, steady_torque, steady_field):
        network = np.exp(u + 1j * (theta + np.pi / 2 - x.x["rotor"])) / tap
        e_d, e_q, current = x.x["ed2"] - 0.5, x.x["eq2"], 0j
        for _ in range(30):  # the reactances depend on the current, by saturation
            gap = abs(network + (z + 1j * c.XL) * current) + c.KIS * abs(current)
            sd, sq = 1 + saturation(gap, 1, c.S10, 1.2, c.S12) * np.array([1, c.XQ / c.XD])
            xd, xq = c.XL + (c.XD2 - c.XL) / sd + z.imag, c.XL + (c.XQ2 - c.XL) / sq + z.imag
            sides = [e_d - network.real, e_q - network.imag]
            current = complex(*np.linalg.solve([[z.real, -xq], [xd, z.real]], sides))
        i_d, i_q, e_q1 = current.real, current.imag, x.x["eq1"]
        spread = (c.XD - c.XD2) / (c.XD1 - c.XD2)
        x.integral("eq1", (steady_field + field - sd * (e_q + spread * (e_q1 - e_q))) / c.TD1)
        x.integral("eq2", (sd * (e_q1 - e_q) - (c.XD1 - c.XD2) * i_d) / c.TD2)
        e_d1 = x.x["ed1"] - 0.5 if c.TQ1 else 0
        if c.TQ1:
            spread = (c.XQ - c.XQ2) / (c.XQ1 - c.XQ2)
            x.integral("ed1", -sq * (e_d + spread * (e_d1 - e_d)) / c.TQ1)
        x.integral("ed2", (sq * (e_d1 - e_d) + (c.XQ1 - c.XQ2) * i_q) / c.TQ2)
        out = network * current.conjugate()
        electrical = out.real + z.real * abs(current) ** 2
        turn_shaft(c, x, steady_torque + torque, electrical)
        return np.array([out.real, out.imag])

    theirs = responses(diagram, [np.log(V), 0, 0, 0], [POWER.real, POWER.imag], S)
    ours = admittances(unit(record))
    if step_up:
        owns = [lambda *at, s=s: unit(record).admittance(*at, s, 60) for s in S]
        ours = np.array([step_up.admittance(own, POWER, V) for own in owns])
    for column in range(4):
        assert_close(ours[..., column], theirs[..., column])


@pytest.mark.parametrize("holds_q", [0, 1])
def test_an_inverter_that_regulates_its_voltage_against_its_diagram(holds_q):
    record = f"REECB1 0 0 {holds_q} 1 0 -9 9 0.03 0 0 2 9 -9 0 "
    record += "0.04 9 -9 9 -9 0.4 1.1 1.6 7 0.05 9 -9 9 0 9 0.02"
    c = constants(record)

    def diagram(x, u, theta, p_order, q_order):
        v = np.exp(u)
        sensed, p, q = x.lag("v", v, c.TRV), v * x.x["ip"], v * x.x["iq"]
        if holds_q:
            q_order = c.KQP * (q_order - q) + x.integral("q", c.KQI * (q_order - q))
        reactive = c.KVP * (q_order - sensed) + x.integral("i", c.KVI * (q_order - sensed))
        x.lag("iq", reactive + c.KQV * (V - sensed), 0.025)
        x.lag("ip", p_order / sensed, 0.025)
        return np.array([p, q])

    theirs = responses(diagram, [np.log(V), 0], [POWER.real, POWER.imag], S)
    assert_close(admittances(unit("REGCA1 0 0.025", record)), theirs)


def test_every_model_is_tested_across_frequency_itself_or_by_a_twin():
    """A twin has the same equations and the same constants, under another name."""
    source = Path(__file__).read_text() + json.dumps([case["records"] for case in ANDES["units"]])
    tested = [block for model, (_, block) in CATALOGUE.items() if f'"{model} ' in source]
    others = {model for model, (_, block) in CATALOGUE.items() if block not in tested}
    assert others == {"PSS2B", "REECC1"}  # which extend PSS2A and REECB1 by further constants
