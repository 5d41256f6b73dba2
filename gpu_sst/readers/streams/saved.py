"""A stream that was saved as it came: a file of its frames."""

import numpy as np

from ...errors import InputError
from ...notes import Note
from ..channel import Block
from ..files import limits
from ..files.unpacking import File
from .columns import LAYOUT, columns_of, status_column
from .configuration import Configuration
from .frames import LARGEST_FRAME
from .health import Health
from .receiver import Receiver, Run

_FRAMES_AT_ONCE = 2000


def read_stream(file: File, notes: list[Note]) -> list[Block]:
    health, earlier, runs = Health(file.name, notes.append), len(notes), dict[Run, None]()

    def keep(run: Run, slot: int, frame: bytes) -> None:
        runs[run] = None
        run.add(slot, frame, health)

    receiver = _fed(file, Receiver(None, health, {}, keep))
    if not runs:
        cause = "no data frame that fits its configuration" if receiver.run else "no CFG-2 or CFG-3"
        raise InputError(
            f"{file.name} is a C37.118 stream, but holds {cause}. Save it again, from the moment "
            f"at which the configuration is asked for. {' '.join(notes[earlier:][:3])}".strip()
        )
    if receiver.splitter.pending:
        notes.append(
            Note("rows-dropped", f"{file.name}: the last frame is cut short and was dropped.")
        )
    amount = sum(len(run.frames) * len(run.decoder.owners) for run in runs)
    limits.check(amount, limits.VALUES, "The number of values")
    return [_block(run, file.name, health) for run in runs if len(run.frames) > 1 or len(runs) == 1]


def saved_configuration(file: File) -> Configuration:
    """The last configuration in a file of frames."""
    notes: list[Note] = []
    receiver = _fed(file, Receiver(None, Health(file.name, notes.append), {}, lambda *_: None))
    if not receiver.run:
        raise InputError(f"{file.name} holds no CFG-2 or CFG-3. {''.join(notes[-1:])}".strip())
    return receiver.run.decoder.configuration


def _fed(file: File, receiver: Receiver) -> Receiver:
    for first in range(0, len(file.content), LARGEST_FRAME):
        waited = receiver.in_doubt and receiver.run
        receiver.feed(file.content[first : first + LARGEST_FRAME])
        if waited and receiver.in_doubt and receiver.fits:
            receiver.give_up()
    receiver.give_up()
    return receiver


def _block(run: Run, name: str, health: Health) -> Block:
    slots = sorted(run.frames)
    parts = [
        run.decoder.measured([run.frames.pop(s) for s in slots[at : at + _FRAMES_AT_ONCE]], health)
        for at in range(0, len(slots), _FRAMES_AT_ONCE)
    ]
    values, invalid = (np.hstack(own) for own in zip(*parts, strict=True))
    pmus = columns_of([run.decoder.configuration])
    columns = list(zip((channel for own in pmus for channel in own), values, strict=True))
    columns += zip(map(status_column, pmus), invalid.astype(float), strict=True)
    return Block(name, LAYOUT, np.array(slots) / run.rate, True, columns)
