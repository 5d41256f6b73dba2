"""Keeps what has been read until it is needed: in memory while that is little, and else on disk."""

import pickle
import tempfile
from collections import defaultdict
from typing import IO, Any

_KEYS_A_FILE = 8  # so that few files are open, and yet each is freed soon after its use


class Shelf:
    """Items under whole numbers. Its files have no names, so a kill leaves none behind."""

    def __init__(self) -> None:
        self._items: defaultdict[int, list[tuple[int | None, Any]]] = defaultdict(list)
        self._files: dict[int, IO[bytes]] = {}

    def put(self, key: int, item: Any, on_disk: bool) -> None:
        if not on_disk:
            self._items[key].append((None, item))
            return
        if (group := key // _KEYS_A_FILE) not in self._files:
            self._files[group] = tempfile.TemporaryFile()  # noqa: SIM115
        self._items[key].append((self._files[group].seek(0, 2), None))
        pickle.dump(item, self._files[group], pickle.HIGHEST_PROTOCOL)

    def get(self, key: int) -> list[Any]:
        return [
            item if offset is None else self._loaded(key, offset)
            for offset, item in self._items.get(key, ())
        ]

    def _loaded(self, key: int, offset: int) -> Any:
        file = self._files[key // _KEYS_A_FILE]
        file.seek(offset)
        return pickle.load(file)

    def drop_below(self, least: float) -> None:
        for key in [key for key in self._items if key < least]:
            del self._items[key]
        for group in [g for g in self._files if (g + 1) * _KEYS_A_FILE <= least]:
            self._files.pop(group).close()

    def close(self) -> None:
        self.drop_below(float("inf"))
