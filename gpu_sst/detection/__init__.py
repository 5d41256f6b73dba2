"""From the multi-channel map to ridges, and from ridges to waveforms."""
