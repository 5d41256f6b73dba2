"""Small-signal models of generating units, at one complex frequency and without their limits.

A signal is a vector: its coefficient for each input and unknown of the unit. So a model reads as
its block diagram does, and the unit's few equations are solved together afterwards.
"""
