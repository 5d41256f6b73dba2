"""Reads windows of time from an archive of any layout, in place.

storage lists the files, and contents finds where in time their parts lie. index puts those on one
clock, and names each file's PMU. loader then reads each part once, as windows come to need it.
"""
