"""Rows that stay on a GPU between stages, for as long as it has room."""

from typing import Any

import numpy as np

from .packing import PackedRows, as_slice


class Store:
    """The values: in ``device`` unless that is None, and in ``host`` if ``on_host``."""

    def __init__(self, host: np.ndarray | PackedRows, device: Any, mirrored: bool) -> None:
        self.host, self.device, self.on_host = host, device, mirrored or device is None

    def evict(self) -> None:
        """Give up the GPU's memory. A row at a time, which takes none there and little here."""
        for row in range(0 if self.on_host else len(self.host)):
            self.host[row : row + 1] = self.device[row : row + 1].get()
        self.device, self.on_host = None, True


class HeldRows:
    """Rows ``index`` of a store. Indexing gives NumPy arrays, and assignment takes blocks."""

    def __init__(self, operations: Any, store: Store, index: np.ndarray) -> None:
        self.operations, self.store, self.index = operations, store, index
        self.shape = (len(index), store.host.shape[1])

    def __len__(self) -> int:
        return len(self.index)

    def only(self, chosen: slice | np.ndarray) -> "HeldRows":
        return HeldRows(self.operations, self.store, self.index[chosen])

    def on_device(self, some: slice) -> Any:
        """These rows, whole and contiguous; or None if they are not there."""
        device, rows = self.store.device, as_slice(self.index[some])
        if device is None:
            return None
        return device[rows if isinstance(rows, slice) else self.operations.upload(rows)]

    def __getitem__(self, index: Any) -> np.ndarray:
        """Any rows, and of those a slice of the samples."""
        chosen, samples = index if isinstance(index, tuple) else (index, slice(None))
        rows, store = self.index[chosen], self.store
        if store.on_host:
            return store.host[as_slice(rows) if isinstance(chosen, slice) else rows, samples]
        out = np.empty((*rows.shape, len(range(*samples.indices(self.shape[1])))), np.float32)
        for row, target in zip(rows.ravel().tolist(), np.atleast_2d(out), strict=False):
            target[:] = store.device[row, samples].get()
        return out

    def __setitem__(self, some: slice, block: Any) -> None:
        store, rows = self.store, as_slice(self.index[some])
        assert isinstance(rows, slice)
        if store.device is not None:
            store.device[rows] = block
            block = store.device[rows]
        if store.on_host:
            store.host[rows] = block.get()
