"""From an oscillation's complex amplitudes to the bus, asset and control loop that cause it."""
