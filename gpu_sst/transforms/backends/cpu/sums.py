"""Sums of many rows against a few probes, as fast as memory gives the rows."""

import numpy as np

from .... import kernels
from ....threads import run_parallel, thread_count

LONGEST_SPAN = 2048  # samples, so that four rows stay in the nearest cache for all their probes
_WORTH_THREADS = 2**22  # products of a sample and a probe: about a millisecond


def sums_in_spans(
    rows: np.ndarray,
    chosen: slice | np.ndarray,
    spans: np.ndarray,
    probes: np.ndarray,
    columns: int,
    shared: bool = True,
) -> np.ndarray:
    """Of the ``chosen`` rows, which are float32 or int16, as ``(row, column)``.

    Each of the ``spans`` has a first sample, a size, a place in ``probes``, and a column. Threads
    help if the work may be ``shared``.
    """
    first, size, probe, column = spans.T
    if len(spans) and (
        spans.min() < 0
        or (first + size).max() > rows.shape[1]
        or (probe + size).max() > len(probes)
        or column.max() >= columns
    ):
        raise IndexError("A span lies beyond its rows.")  # the kernel would not notice
    values, firsts = (
        np.ascontiguousarray(rows).ravel(),
        np.arange(len(rows))[chosen] * rows.shape[1],
    )
    real, imag = (np.ascontiguousarray(part, np.float32) for part in (probes.real, probes.imag))
    out, spans = (
        np.zeros((len(firsts), columns), np.complex64),
        np.ascontiguousarray(spans, np.int64),
    )

    def work(some: slice) -> None:
        kernels.rows.add_sums(values, firsts[some], spans, real, imag, out[some])

    shares = 2 * thread_count() if shared and len(firsts) * size.sum() > _WORTH_THREADS else 1
    step = 4 * max(1, -(-len(firsts) // (4 * shares)))
    run_parallel(work, [slice(k, k + step) for k in range(0, len(firsts), step)])
    return out
