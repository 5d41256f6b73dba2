"""Between Arrow and NumPy by their buffers.

pyarrow's own conversions import pandas, which takes longer than reading most files.
"""

import numpy as np
import pyarrow as pa

from ...deferred import DeferredModule

pc = DeferredModule("pyarrow.compute")  # a table of plain numbers needs none of it


def as_floats(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Numbers or truth values in float64, with NaN for null. It may be a read-only view."""
    column = column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)
    parts = []
    for chunk in filter(len, column.chunks if isinstance(column, pa.ChunkedArray) else [column]):
        (valid, data), stop = chunk.buffers(), chunk.offset + len(chunk)
        values = np.frombuffer(memoryview(data).toreadonly(), np.float64, stop)
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(valid, np.uint8), count=stop, bitorder="little")
            values = np.where(bits, values, np.nan)
        parts.append(values[chunk.offset :])
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])


def as_column(values: np.ndarray) -> pa.ChunkedArray:
    """Contiguous float64, without a copy."""
    buffers = [None, pa.py_buffer(values)]
    return pa.chunked_array([pa.Array.from_buffers(pa.float64(), len(values), buffers)])


def literal(text: str) -> pa.Scalar:
    data = text.encode()
    ends = pa.py_buffer(np.array([0, len(data)], np.int32))
    return pa.StringArray.from_buffers(1, ends, pa.py_buffer(data))[0]
