"""From an oscillation's complex amplitudes to the bus, asset and control loop that cause it.

A constant here that cites no derivation is an engineering judgement. Together they were tuned on
the contest cases, and on the events of benchmarks/andes_events.py with seeds below 1100.
"""
