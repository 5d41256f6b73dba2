"""The recording that ships with the package."""

from importlib.resources import files

import numpy as np

from ..recordings.channels import ChannelTable
from ..recordings.recording import Recording
from ..recordings.terminal import terminal_from_name


def example() -> Recording:
    """Load the demo: two forced oscillations in the WECC 179-bus system, simulated with ANDES.

    Generator 79 has a 100 MW square wave from 30 s, sweeping from 0.1 to 0.2 Hz and back.
    Generator 15 has 60 MW at 0.7 Hz from 70 s. It is a new simulation of the experiment in [1]_.

    Returns
    -------
    Recording

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736, section
       IV.A.

    Examples
    --------
    >>> import gpu_sst
    >>> gpu_sst.example()
    <Recording: 41 branches, 130 s at 30 samples/s>
    """
    with (files("gpu_sst") / "data" / "wecc179-two-sources.npz").open("rb") as stream:
        stored = dict(np.load(stream))
    # Stored as whole-number steps from sample to sample, which compress well.
    values = np.concatenate(np.cumsum(stored["steps"], axis=-1) * stored["units"][:, None, None])
    table = ChannelTable(tuple(map(terminal_from_name, stored["names"].tolist())))
    return Recording._of(values, table, float(stored["fs"]), _label="wecc179-two-sources")
