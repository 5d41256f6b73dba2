"""The tests of a recording's quality, in their order."""

import numpy as np

from ..recording import Recording
from .clocks import mend_clocks
from .coarse import allow_for_coarseness
from .currents import mend_currents
from .lost_frames import mend_lost_frames
from .mending import Mending
from .ripple import take_out_ripple


@np.errstate(all="ignore")
def assess(recording: Recording) -> Mending:
    """Each test sees what the earlier ones have mended: a held frame also makes an angle jump."""
    mending = Mending(recording)
    for test in (
        mend_lost_frames,
        allow_for_coarseness,
        mend_currents,
        take_out_ripple,
        mend_clocks,
    ):
        test(mending)
    return mending
