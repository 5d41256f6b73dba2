import pytest
from clusters import dask_cluster


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler, and its process and those of two workers."""
    pytest.importorskip("distributed")
    with dask_cluster(tmp_path) as started:
        yield started
