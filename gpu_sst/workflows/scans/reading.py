"""The recordings of a share's stretches, from one pass over its chunks."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from ...errors import reason
from ...readers.archive.contents import ReadOptions
from ...readers.archive.index import Archive
from ...readers.archive.loader import Loaded, Loader
from .joining import Joiner
from .plan import OVERLAP_S, Stretch


def read_stretches(
    archive: Archive, stretches: Sequence[Stretch], options: ReadOptions
) -> Iterator[tuple[Stretch, Loaded]]:
    """Each as soon as its last chunk is read. Only the chunks have notes of their reading.

    The caller should empty a list of recordings when it is done with them.
    """
    chunks = sorted({chunk for stretch in stretches for chunk in stretch.chunks})
    joiners = {s: (Joiner(s.span.length), dict[str, str]()) for s in stretches if s.is_long}
    with closing(Loader(archive, chunks, options)) as loader:
        for chunk in chunks:
            try:
                loaded = loader.load(chunk)
            except Exception as error:  # the next chunk may be sound
                loaded = Loaded([], [], {place_of(archive, chunk.start): reason(error)})
            for long, (joiner, failures) in joiners.items():
                if chunk in long.chunks:
                    until_s = chunk.end - OVERLAP_S / 2 * (chunk != long.chunks[-1])
                    for k in range(len(loaded.recordings)):
                        joiner.add(loaded.recordings[k], until_s)
                    failures |= loaded.failures
            for stretch in stretches:
                if stretch.chunks == (chunk,):
                    yield stretch, loaded._replace(recordings=list(loaded.recordings))
            loaded.recordings.clear()
            for long in [long for long in joiners if long.chunks[-1] == chunk]:
                joiner, failures = joiners.pop(long)
                yield long, Loaded(joiner.recordings(), [], failures)


def place_of(archive: Archive, time_s: float) -> str:
    """How a stretch is named in a list of failures."""
    file = archive.file_at(time_s)
    return f"{file.stored.shown} from {archive.moment(time_s)}"
