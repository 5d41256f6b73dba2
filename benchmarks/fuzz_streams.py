"""Fuzzes the decoder of C37.118 streams, guided by coverage. It needs `pip install atheris`.

    python benchmarks/fuzz_streams.py -max_total_time=300 -timeout=10 -rss_limit_mb=1024

libFuzzer stops at an exception, at an input that takes longer than that, or at more memory. Most
frames get a sound size and checksum after they are mutated, so that they reach what lies behind.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gpu_sst"]):
    import gpu_sst.readers.streams.saved

import gpu_sst
from gpu_sst.readers.files.unpacking import File
from gpu_sst.readers.streams import frames
from gpu_sst.readers.streams.saved import read_stream

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from c37118 import Pmu, Stream

BETWEEN = b"\xfe\xed\xfe"  # the frames of an input


def starting_points():
    for form in range(16):
        pmus = [Pmu("A", ["VA", "I1"], form, ["MW"], form % 2), Pmu("B", ["V"], 15 - form)]
        stream = Stream(pmus, (10, -2)[form == 5])
        blocks = [pmus[0].block([1e5, 20j], analogs=[1]), pmus[1].block([1e5j])]
        data = [stream.data(slot, blocks, 0x20 * (form == 7)) for slot in (*range(7, 10), 0, 1, 2)]
        for first in ([stream.configuration()], [stream.configuration(True)], stream.fragments(99)):
            yield BETWEEN.join(first + data)


def mended(frame):
    if len(frame) < 16 or frame[0] != frames.SYNC:
        return frame
    content = frame[:2] + min(len(frame), frames.LARGEST_FRAME).to_bytes(2) + frame[4:-2]
    return content + frames.checksum(content).to_bytes(2)


def read(data):
    for content in (data, b"".join(map(mended, data.split(BETWEEN)))):
        with suppress(gpu_sst.InputError):
            read_stream(File("fuzzed", content), [])


def main():
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for number, content in enumerate(starting_points()):
            (Path(corpus) / str(number)).write_bytes(content)
        atheris.Setup([*sys.argv, corpus], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
