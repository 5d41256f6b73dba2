"""Natural modes: their damping in ambient noise and in ringdowns, and whether a swing is one."""
