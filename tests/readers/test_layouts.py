"""However one event is saved, it gives the clean result or a refusal that names the cause."""

import shutil
from collections import Counter

import layouts
import numpy as np
import pytest
from helpers import fundamentals, plain_of, subset
from hypothesis import given, settings

import gpu_sst

EXAMPLES = 60


@pytest.fixture(scope="module")
def plants():
    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=8)
    event = gpu_sst.simulate([forcing], machines=3, duration_s=30, seed=1)
    return subset(event, lambda name: name in event.names[:3])


def cause_of_refusal(layout):
    """The words that a refusal must have, if the layout leaves room for one."""
    if layout.time == "Sample":
        return "no time column"
    polar = layout.form != "rectangular"
    return "degrees or radians" if polar and layout.labels == "none" else None


@pytest.mark.slow
def test_one_event_in_many_layouts(plants, tmp_path):
    (clean,) = fundamentals(gpu_sst.analyze(plants))
    assert (clean.sources[0].bus, clean.sources[0].control) == ("2", "governor")
    outcomes = Counter()

    @settings(max_examples=EXAMPLES)
    @given(layouts.LAYOUTS)
    def check(layout):
        shutil.rmtree(folder := tmp_path / "event", ignore_errors=True)
        folder.mkdir()
        names = layouts.write(layout, plants, folder)
        try:
            recording = gpu_sst.read(folder)
        except gpu_sst.InputError as error:
            assert (cause_of_refusal(layout) or "no refusal") in str(error)
            outcomes["refused"] += 1
            return
        assert (recording.fs, recording.p.shape, plain_of(recording)) == (30, plants.p.shape, None)
        order = np.argsort([terminal.bus for terminal in recording._terminals])
        for name in "pqv":
            np.testing.assert_allclose(
                getattr(recording, name)[order], getattr(plants, name), 1e-4, 1e-2
            )
        (found,) = fundamentals(gpu_sst.analyze(recording))
        assert found.frequency_hz == pytest.approx(clean.frequency_hz, abs=0.005)
        assert found.amplitude_mw == pytest.approx(clean.amplitude_mw, rel=0.03)
        assert (found.sources[0].bus, found.sources[0].control) == (names["2"], "governor")
        outcomes["read"] += 1

    check()
    assert outcomes["read"] > 3 * outcomes["refused"]
