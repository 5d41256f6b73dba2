"""From an oscillation's complex amplitudes to the bus, asset and control loop that cause it.

A constant here that cites no derivation is an engineering judgement. Together they were tuned on
the contest cases, and on events of benchmarks/andes_events.py from days below 400.
"""
