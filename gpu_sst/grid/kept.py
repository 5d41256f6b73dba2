"""A grid model as users keep it, and the arguments by which they give one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..notes import Note

if TYPE_CHECKING:
    from .model import GridModel


@dataclass(frozen=True, eq=False)
class Model:
    """A grid model that has been read, to give as ``network`` to any number of analyses.

    Attributes
    ----------
    network : str
        The name of its .raw file.
    dynamics : str or None
        The name of its .dyr file.
    warnings : tuple of str
        What was left out, replaced or found wrong. Each result that uses the model repeats them.
    unused : tuple of str
        Each dynamic record that is left out, with its line and the reason.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gpu_sst
    >>> records = ["0,100,33", "", "", "1,'A',20,3", "2,'B',20", "0", "0", "0", "1", "0"]
    >>> _ = Path("grid.raw").write_text("\\n".join([*records, "1,2,'1',0,0.1", "Q"]))
    >>> _ = Path("grid.dyr").write_text("1 'GENCLS' 1 4 0 /\\n2 'GENCLS' 1 4 0 /")
    >>> gpu_sst.read_model("grid.raw", "grid.dyr").unused
    ('line 2: GENCLS at bus 2: the network has no such machine',)
    """

    network: str
    dynamics: str | None
    warnings: tuple[Note, ...] = field(repr=False)
    unused: tuple[str, ...] = field(repr=False)
    _grid: "GridModel" = field(repr=False)
    _digest: str = field(repr=False)  # of the files' text


def require_model_arguments(network: object, dynamics: object) -> None:
    if dynamics is not None and network is None:
        raise InputError("A .dyr file needs its .raw file: give the network too.")
    if dynamics is not None and isinstance(network, Model):
        raise InputError("A Model holds its dynamics. Give the .dyr file to read_model instead.")


def file_names(
    network: str | Path | Model | None, dynamics: str | Path | None
) -> dict[str, str | None]:
    """What a result records of its model."""
    if isinstance(network, Model):
        return {"network": network.network, "dynamics": network.dynamics}
    paths = {"network": network, "dynamics": dynamics}
    return {name: Path(path).name if path else None for name, path in paths.items()}
