"""A recording comes back from its data frame with all that names a source."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import writers
from hypothesis import given
from hypothesis import strategies as st

import gpu_sst
from gpu_sst import Recording
from gpu_sst.recordings.channels import ChannelTable
from gpu_sst.recordings.terminal import KINDS, Terminal


def through(how, recording, folder):
    frame = recording.to_dataframe()
    if how == "frame":
        return Recording.from_dataframe(frame)
    getattr(frame, f"to_{how}")(path := folder / f"saved.{how.replace('excel', 'xlsx')}")
    return gpu_sst.read(path)


def assert_same(found, wanted):
    assert found._terminals == wanted._terminals
    for name in ("p", "q", "v", "theta"):
        np.testing.assert_allclose(getattr(found, name), getattr(wanted, name), 1e-6, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["frame", "csv", "parquet", "excel"])
def test_given_buses_survive_and_name_the_source(event, result, tmp_path, how):
    near, far = zip(*(name.split(":")[-1].split("-") for name in event.names), strict=True)
    arrays = (event.p, event.q, event.v, event.theta)
    recording = Recording.from_power(*arrays, event.fs, buses=near, far_buses=far)
    again = through(how, recording, tmp_path)
    assert_same(again, recording)
    source = gpu_sst.analyze(again).components[0].sources[0]
    assert replace(source, evidence="") == replace(result.components[0].sources[0], evidence="")


NAMES = [
    "branch 0", "North line", "Mill IA", "SITE_V1", "Sub:4:Gen:unit 1", "Sub:4:Ln:4-6", "a,b;c",
    "1431|PALO 20|1401|PALO 500|1", "101 TO 102 CKT 1", "VOLT 7", 'say "x"', "Süd:terminal a=b",
]  # fmt: skip
BUSES = st.text("07 aü,;%=:'", min_size=1, max_size=4)
TERMINALS = st.builds(
    Terminal, st.sampled_from(NAMES), BUSES, st.none() | BUSES, st.none() | BUSES,
    st.sampled_from(KINDS), st.sampled_from([20.0, 13.8]),
)  # fmt: skip


@pytest.mark.parametrize("how", ["frame", "csv"])
def test_any_terminal_survives(event, tmp_path, how):
    @given(st.lists(TERMINALS, min_size=1, max_size=4), st.booleans())
    def check(terminals, by_name_alone):
        arrays = (x[: len(terminals), :40] for x in (event.p, event.q, event.v, event.theta))
        recording = Recording.from_power(*arrays, event.fs, names=[t.name for t in terminals])
        if not by_name_alone:
            recording = replace(recording, _table=ChannelTable(tuple(terminals)))
        assert_same(through(how, recording, tmp_path), recording)

    check()


@pytest.mark.parametrize("name", NAMES)
def test_each_kind_of_name_survives(event, name):
    recording = Recording.from_power(event.p[0], event.q[0], fs=event.fs, names=[name])
    assert_same(Recording.from_dataframe(recording.to_dataframe()), recording)


def test_labels_may_be_in_any_letter_case(event):
    recording = Recording.from_power(event.p[0], event.q[0], fs=30, buses=["3"], far_buses=["7"])
    (found,) = Recording.from_dataframe(
        recording.to_dataframe().rename(columns=str.upper)
    )._terminals
    assert (found.name, found.bus, found.far_bus, found.kind) == ("BRANCH 0", "3", "7", "line")


@pytest.mark.slow
@pytest.mark.parametrize("write", writers.FORMATS)
def test_what_was_read_from_each_format_survives(event, tmp_path, write):
    recording = gpu_sst.read(write(event, tmp_path))
    assert_same(Recording.from_dataframe(recording.to_dataframe()), recording)


def test_voltages_of_buses_without_a_branch_survive(event, tmp_path):
    table = replace(event._table, buses=("40", "Far end", "40"))
    values = np.vstack([event.values, event.v[3:6], event.theta[3:6]])
    again = through("csv", Recording._of(values, table, event.fs), tmp_path)
    assert again.names == event.names and again._table.buses == table.buses
    np.testing.assert_allclose(again.values[-3:], event.theta[3:6], 1e-6)


def test_names_that_give_their_buses_need_no_further_column(event):
    assert event.to_dataframe().shape == (event.p.shape[1], 4 * len(event.p))


@pytest.mark.parametrize(
    "fields", ["bus=1 colour=red", "far_bus=2", "bus=1 kind=kite", "Bus=1 Far Bus=2"]
)
def test_a_terminal_column_that_cannot_be_read_is_refused(fields):
    frame = pd.DataFrame({"Time": [0, 1], "A:P [MW]": [1, 2], f"A:terminal {fields}": 0})
    with pytest.raises(gpu_sst.InputError, match="remove that column"):
        Recording.from_dataframe(frame)
