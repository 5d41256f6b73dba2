"""Decoding C37.118 frames, and reading saved streams."""

import cmath
import json
import re
import shutil
import struct
import subprocess
from datetime import datetime

import numpy as np
import pytest
from c37118 import SOC, Fleet, Pmu, Stream, frame
from helpers import assert_same_finding, plain_of, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_sst
from gpu_sst.readers.streams import frames
from gpu_sst.readers.streams.health import Health
from gpu_sst.readers.streams.receiver import Receiver
from gpu_sst.readers.streams.replay import Encoder

VOLTS, AMPERES = cmath.rect(290e3, 2.5), cmath.rect(800, -0.7)
ONE = Stream([Pmu("North", ["V", "Line"])])


class Sink:
    """A receiver, and all that it delivers and tells."""

    def __init__(self, *pieces, leaps=None):
        self.told, self.placed = [], []
        self.health = Health("S", self.told.append)
        leaps = {} if leaps is None else leaps
        self.receiver = Receiver(None, self.health, leaps, lambda *each: self.placed.append(each))
        for piece in pieces:
            self.receiver.feed(piece)

    def slots(self, rate=10):
        return [slot - SOC * rate for _, slot, _ in self.placed]

    def decoded(self):
        return self.placed[-1][0].decoder.decode([data for *_, data in self.placed])


def steady(slots, stream=ONE, stat=0, **stamp):
    blocks = [pmu.block([VOLTS, AMPERES], stat) for pmu in stream.pmus]
    return [stream.data(slot, blocks, **stamp) for slot in slots]


def every_format(third):
    pmus = [
        Pmu(f"Süd {k}" if third else f"S{k}", ["V", "Line"], k, ["MW"], k % 3) for k in range(16)
    ]
    stream = Stream(pmus, 30, time_base=16_777_215)
    blocks = [pmu.block([VOLTS, AMPERES], 0x0800, 59.98, -0.03, [100]) for pmu in pmus]
    return [stream.configuration(third), *(stream.data(slot, blocks) for slot in range(3))]


def test_commands_and_a_cfg3_match_known_bytes():
    assert frames.command_frame(frames.Command.DATA_ON, 7, SOC).hex().endswith("0002c6a1")
    assert frames.checksum(b"123456789") == 0x29B1
    stream = Stream([Pmu("Süd", ["V1"], 1, ["MW"], turn=0.1)], 30)
    first = bytes.fromhex("aa02001c00076553f10000000000000033df1388ffec000300642a49")
    sink = Sink(
        stream.configuration(True), first, *(stream.data(k, [first[14:-2]]) for k in (1, 2))
    )
    assert sink.decoded()[0][:, 0] == pytest.approx([132_790, 0.4, 59.98, 0.03, 205])
    assert "Süd states a scale or an angle" in sink.told[0]


@pytest.mark.parametrize("third", [False, True], ids=["CFG-2", "CFG-3"])
def test_every_number_format(third):
    sink = Sink(*every_format(third))
    values, stat = sink.decoded()
    for form, own in enumerate(values[:, 0].reshape(16, 7)):
        analog = 205 if third and not form & 4 else 100
        assert own[[0, 2]] == pytest.approx([290e3, 800], rel=3e-4), form
        assert own[[1, 3, 4, 5, 6]] == pytest.approx([2.5, -0.7, 59.98, -0.03, analog], abs=3e-4), (
            form
        )
    assert (stat == 0x0800).all() and sink.slots(30) == [0, 1, 2] and not sink.told


def by_tshark(sent, folder):
    """Its decoding of each frame, as text."""
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")
    (folder / "hex").write_text("".join(f"0000 {data.hex(' ')}\n" for data in sent))
    wrap = ["text2pcap", "-q", "-4", "127.0.0.1,127.0.0.1", "-T", "4712,50000", "hex", "t.pcap"]
    subprocess.run(wrap, cwd=folder, check=True, capture_output=True)
    decode = ["tshark", "-n", "-r", "t.pcap", "-O", "synphasor"]
    text = subprocess.run(decode, cwd=folder, check=True, capture_output=True).stdout.decode()
    assert text.count("[Checksum Status: Good]") == len(sent) and "Malformed" not in text
    return re.split(r"^Frame \d+:", text, flags=re.M)[1:]


def polar_in(lines):
    found = re.findall(r"Phasor #\d+: .*?,\s*([\d.]+)[VA] ∠\s*(-?[\d.]+)°", lines)
    return np.array(found, float)


def ours_in_degrees(sink):
    decoder, values = sink.placed[0][0].decoder, sink.decoded()[0]
    return np.stack([values[decoder._sizes], np.degrees(values[decoder._sizes + 1])], 1).transpose(
        2, 0, 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("sender", ["CFG-2", "CFG-3", "demo"])
def test_tshark_reads_what_our_servers_send_as_we_do(sender, event, tmp_path):
    if sender == "demo":
        encoder = Encoder(event)
        sent = [encoder.configuration(), *encoder.frames(event.crop(0, 0.1), SOC * 30)]
    else:
        sent = every_format(sender == "CFG-3")
    command = frames.command_frame(frames.Command.DATA_OFF, 7)
    *_, last, ending = by_tshark([*sent, command], tmp_path)
    assert polar_in(last) == pytest.approx(ours_in_degrees(Sink(*sent))[-1], rel=1e-6, abs=2e-3)
    assert "data transmission off" in ending


REAL = [
    "1PMU_TCP_id241",
    "1PMU_UDP_id60",
    "2PMUsInSync_TCP_id241",
    "2PMUsInSync_TCP_id60",
    "4in1PMU_TCP_id60",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_streams_decode_to_tsharks_values(name, data, tmp_path):
    capture, idcode = name.split("_id")
    expected = json.loads((data / "c37118/expected.json").read_text())[f"C37.118_{capture}.pcap"][
        idcode
    ]
    content = (data / "c37118" / f"{name}.bin").read_bytes()
    sink = Sink(content)
    configuration, (values, stat) = sink.placed[0][0].decoder.configuration, sink.decoded()
    assert len(sink.placed) == expected["frames"]["data"] and not sink.told
    assert (configuration.time_base, configuration.rate) == (expected["time_base"], 50)
    assert [str(pmu.idcode) for pmu in configuration.pmus] == expected["station_ids"]
    assert {
        f"{w:04x}": n for w, n in zip(*np.unique(stat, return_counts=True), strict=True)
    } == expected["stat"]
    polar, hz = ours_in_degrees(sink), values[sink.placed[0][0].decoder._frequencies]
    for at, end in ((0, expected["first"]), (-1, expected["last"])):
        assert sink.placed[at][1] == round(
            50 * (end["soc"] + end["fracsec"] / expected["time_base"])
        )
        assert polar[at] == pytest.approx(polar_in("\n".join(end["phasors"])), abs=6e-4)
    # And every frame between, by tshark itself.
    texts = by_tshark(list(frames.Splitter(sink.health).feed(content)), tmp_path)
    texts = [text for text in texts if "Data Frame" in text]
    assert np.abs(polar - [polar_in(text) for text in texts]).max() < 6e-4
    assert np.allclose(
        hz.T, np.array([re.findall(r"actual frequency: ([\d.]+)", t) for t in texts], float)
    )


def test_real_streams_are_read_as_files(data):
    both = gpu_sst.read(sorted((data / "c37118").glob("2PMUs*.bin")))
    assert both.fs == 50 and {"Blue PMU:VALPM:mag", "PMU1:VA:ang"} <= set(plain_of(both).names)
    four = gpu_sst.read(data / "c37118/4in1PMU_TCP_id60.bin")
    assert four.start == datetime(2008, 8, 1, 16, 10, 2, 140_000) and warned(four, "PMU2", "zeros")
    assert (
        np.isnan(plain_of(four).values[0]).sum() == 177
        and np.isnan(plain_of(four).values[8:]).all()
    )
    with pytest.raises(gpu_sst.InputError, match="capture of packets"):
        gpu_sst.read(data / "c37118/C37.118_4in1PMU_TCP.pcap")


@pytest.mark.parametrize(("form", "third"), [(15, True), (14, False), (1, False)])
def test_a_saved_stream_gives_the_events_answer(event, result, form, third, tmp_path):
    fleet = Fleet(event, format=form)
    for pmu in fleet.pmus:  # a plant's current is too large for the usual scale
        pmu.scale = lambda name: 5.0 if name == "V" else 1.0
    sent = [fleet.configuration(third), *fleet.samples()]
    (tmp_path / "event.c37").write_bytes(sent[5][9:] + b"".join(sent[1:3] + sent)[:-3])
    recording = gpu_sst.read(tmp_path)
    assert set(recording.names) == set(event.names) and warned(recording, "cut short")
    assert_same_finding(gpu_sst.analyze(recording), result)


def test_three_phases_and_sequences_are_paired_as_in_files(tmp_path):
    turns = [cmath.rect(1, -2 * np.pi / 3 * k) for k in range(3)]
    named = Pmu("North", ["VA", "VB", "VC", "IAW", "IBW", "ICW"], types=[4, 5, 6] * 2)
    typed = Pmu("South", ["V1", "V2", "I1", "I2"], types=[1, 2, 1, 1])
    stream = Stream([named, typed, typed])
    blocks = [named.block([x * t for x in (VOLTS, AMPERES) for t in turns])]
    blocks += [typed.block([VOLTS, 5, AMPERES, AMPERES / 9])] * 2
    sent = [stream.configuration(True), *(stream.data(k, blocks) for k in range(20))]
    (tmp_path / "s").write_bytes(b"".join(sent))
    recording, mw = gpu_sst.read(tmp_path / "s"), 3e-6 * (VOLTS * AMPERES.conjugate()).real
    assert [t.bus for t in recording._terminals] == [
        "North",
        *["South #101"] * 2,
        *["South #102"] * 2,
    ]
    assert recording.p[:, 0] == pytest.approx([mw, mw, mw / 9, mw, mw / 9], rel=1e-5)


@pytest.mark.parametrize("form", range(4))
def test_fillers_zeros_and_flags_count_as_missing(form, tmp_path):
    pmu = Pmu("North", ["V", "Line"], form)
    stream, sound = Stream([pmu]), [VOLTS, AMPERES]
    odd = {
        3: ([None, None], 0),
        5: ([0j, 0j], 0),
        7: (sound, 0x8000),
        9: (sound, 0x2000),
        11: (sound, 0x4000),
    }
    sent = [stream.data(k, [pmu.block(*odd.get(k, (sound, 0x0800)))]) for k in range(20)]
    (tmp_path / "s").write_bytes(stream.configuration() + b"".join(sent))
    recording, kept = (gpu_sst.read(tmp_path / "s", keep_flagged=keep) for keep in (False, True))
    assert np.flatnonzero(np.isnan(recording.p[0])).tolist() == [3, 5, 7]
    assert np.flatnonzero(np.isnan(kept.p[0])).tolist() == [3, 5]
    assert all(warned(recording, "North", w) for w in ("fillers", "invalid", "UTC", "an error"))


def test_a_float_frequency_may_be_a_deviation_and_a_rate_may_be_negative():
    stream = Stream(ONE.pmus, -5)
    sent = [stream.data(k, [ONE.pmus[0].block([VOLTS, AMPERES], hz=-0.02)]) for k in range(3)]
    sink = Sink(stream.configuration(), *sent)
    assert sink.decoded()[0][4] == pytest.approx(59.98) and sink.slots(0.2) == [0, 1, 2]


@pytest.mark.parametrize("size", [30_001, None], ids=["each checked", "checked as one"])
def test_a_cfg3_in_fragments(size):
    stream = Stream([Pmu(f"Station {k:0100}", ["V", "Line"], 0) for k in range(900)])
    parts = stream.fragments(size)
    sink = Sink(*(b"".join(parts)[at : at + 5000] for at in range(0, 200_000, 5000)))
    assert (
        len(parts) > 2
        and len(sink.receiver.run.decoder.configuration.pmus) == 900
        and not sink.told
    )
    spoilt = parts[1][:999] + b"?" + parts[1][1000:]
    for broken in ([parts[0], *parts[2:]], [parts[0], spoilt, *parts[2:]]):
        sink = Sink(*broken)
        assert sink.receiver.run is None and "fragment" in " ".join(sink.told)


def changed(at, content):
    body = bytearray(ONE.body(False))
    body[at : at + len(content) or None] = content
    return [frame(3, 7, bytes(body))]


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (changed(0, bytes(4)), "TIME_BASE is zero"),
        (changed(4, b"\xff\xff"), "ends before"),
        (changed(-2, b"\0\0"), "DATA_RATE is 0"),
        (changed(-2, struct.pack(">h", 501)), "limits are 500"),
        ([frame(3, 7, ONE.body(False) + b"\0\0")], "longer than"),
        ([Stream([]).configuration()], "no PMU"),
        (Stream([Pmu("S", ["V"] * 8200)]).fragments(60_000), "would not fit a frame"),
        (
            [frame(5, 7, struct.pack(">H", k + 1) + bytes(65_000)) for k in range(66)],
            "above the limit",
        ),
        ([frame(3, 7, ONE.body(False), version=3)], "2024 edition"),
        (steady(range(9)), "no CFG-2 or CFG-3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_past_the_limits_is_refused(sent, cause, tmp_path):
    (tmp_path / "s").write_bytes(b"".join(sent))
    with pytest.raises(gpu_sst.InputError, match=cause):
        gpu_sst.read(tmp_path / "s")


def test_a_damaged_size_holds_up_no_frame():
    sent = steady(range(8))
    sent[4] = sent[4][:2] + b"\xff" + sent[4][3:]
    sink = Sink(ONE.configuration(), *sent)
    assert sink.slots() == [0, 1, 2, 3, 5, 6, 7] and len(sink.told) == 1


def test_false_starts_cost_a_bounded_number_of_checksums(monkeypatch):
    summed, checksum = [], frames.checksum
    monkeypatch.setattr(frames, "checksum", lambda data: summed.append(len(data)) or checksum(data))
    sink = Sink(*[b"\xaa\x01\xff\xfe" * 2**14] * 32, ONE.configuration() * 1000, *steady(range(5)))
    assert sum(summed) < 20 * 2**21 + 2**22 and sink.slots() == list(range(5))


def test_wrong_stamps_are_dropped_and_a_real_jump_is_followed():
    off_grid = frame(0, 7, steady([0])[0][14:-2], SOC, 450_000)
    sent = [*steady([0, 1, 2, 3, 10**6, 4]), off_grid, *steady([5, 500, 501, 502, 503])]
    sink = Sink(ONE.configuration(), *sent)
    assert sink.slots() == [0, 1, 2, 3, 4, 5, 500, 501, 502, 503]
    assert sink.health.counts == {"stamp": 2} and len(sink.told) == 1


@pytest.mark.parametrize("first", [0, 6, 8, 10])
@pytest.mark.parametrize("error", [*range(-2, 0), *range(1, 8)])
def test_a_wrong_stamp_never_displaces_the_frame_that_it_belongs_to(first, error):
    def sent(k):
        return ONE.data(k + error * (k == 10), [ONE.pmus[0].block([VOLTS, AMPERES * (1 + k)])])

    health, runs = Health("S", print), set()
    receiver = Receiver(None, health, {}, lambda run, *own: (runs.add(run), run.add(*own, health)))
    receiver.feed(ONE.configuration() + b"".join(map(sent, range(first, 60))))
    (run,) = runs
    kept = {slot - SOC * 10: data for slot, data in run.frames.items()}
    # Two frames alone, which a far stamp follows, are too few to be believed.
    believed = 11 if first == 8 and error > 4 else first
    assert all(kept[k] == sent(k) for k in range(believed, 60) if k != 10) and 10 not in kept
    assert bool(health.counts["stamp"]) == (10 + error >= first)
    assert not health.counts["repeated"]


def test_a_stream_that_sends_every_frame_twice_is_believed_and_a_stopped_clock_is_not():
    slots = np.repeat([*range(10), *range(500, 510)], 2).tolist()
    assert Sink(ONE.configuration(), *steady(slots)).slots() == slots
    stopped = Sink(ONE.configuration(), *steady([3] * 1000))
    assert not stopped.placed and stopped.health.counts["stamp"] > 980


def test_stamps_that_are_all_off_the_grid_are_moved():
    body = steady([0])[0][14:-2]
    sink = Sink(
        ONE.configuration(), *(frame(0, 7, body, SOC, 50_000 + 10**5 * k) for k in range(9))
    )
    assert set(np.diff(sink.slots())) == {1} and len(sink.placed) == 9 and "moved" in sink.told[0]


MIDNIGHT = 10 * (86400 - SOC % 86400)


@pytest.mark.parametrize(
    ("at", "shift", "quality"),
    [(MIDNIGHT, -10, 0), (MIDNIGHT + 10, -10, 0x20), (50, -10, 0x10), (MIDNIGHT - 10, 10, 0x60)],
)
def test_a_leap_second_leaves_the_samples_even_also_for_a_stream_that_missed_it(at, shift, quality):
    slots, leaps = range(at - 30, at + 50), {}
    stamped = [slot + shift * (slot >= at) for slot in slots]
    sink = Sink(ONE.configuration(), *steady(stamped, quality=quality), leaps=leaps)
    assert sink.slots() == list(slots) and sink.health.counts == {"leap second": 1}
    assert Sink(ONE.configuration(), *steady(stamped[-5:]), leaps=leaps).slots() == list(slots[-5:])


def test_a_second_that_is_sent_again_is_no_leap():
    slots = [*range(50), *range(40, 60)]
    assert Sink(ONE.configuration(), *steady(slots)).slots() == slots


def test_frames_after_an_announced_change_wait_for_the_new_form():
    after = Stream([Pmu("North", ["V", "Line"], 14, revision=2)])
    sink = Sink(ONE.configuration(), *steady(range(5), stat=0x0400), *steady(range(5, 9), after))
    assert sink.receiver.in_doubt and sink.slots() == list(range(5))
    sink.receiver.feed(after.configuration())
    sizes = [run.decoder.decode([data])[0][0, 0] for run, _, data in sink.placed]
    assert sizes == pytest.approx([290e3] * 9) and sink.health.counts == {"change": 1}


SOUND = [ONE.configuration(), *steady(range(12))]


@given(
    st.lists(st.integers(1, 90), min_size=1, max_size=20),
    st.dictionaries(st.integers(4, 12), st.binary(max_size=40)),
)
def test_any_cuts_and_any_junk_between_frames_lose_none(cuts, junk):
    content = b"".join(junk.get(k, b"") + data for k, data in enumerate(SOUND))
    edges = np.cumsum([0, *cuts * len(content)])
    pieces = [content[a:b] for a, b in zip(edges[edges < len(content)], edges[1:], strict=False)]
    assert Sink(*pieces).slots() == list(range(12))


@settings(max_examples=150)
@given(
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 5), st.integers(1, 3000), st.integers(0, 255)), max_size=6),
)
def test_any_damage_under_a_sound_checksum_is_read_or_refused(tmp_path_factory, third, damage):
    stream = Stream([Pmu("A", ["V", "I"], 0, ["MW"], 1), Pmu("B", ["V", "I"])])
    blocks = [
        stream.pmus[0].block([VOLTS, AMPERES], analogs=[3]),
        stream.pmus[1].block([VOLTS, AMPERES]),
    ]
    sent = [
        bytearray(stream.configuration(third)),
        *(bytearray(stream.data(k, blocks)) for k in range(5)),
    ]
    for which, at, value in damage:
        own = sent[which if at % 2 else 0]
        own[at // 2 % (len(own) - 2)] = value
        own[-2:] = frames.checksum(own[:-2]).to_bytes(2)
    path = tmp_path_factory.getbasetemp() / "damaged.c37"
    path.write_bytes(b"".join(sent))
    try:
        assert gpu_sst.read(path).p.shape[1] <= 100
    except gpu_sst.InputError:
        assert damage
