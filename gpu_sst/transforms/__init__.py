"""STFT, FSST and FSST2, and what is summed from them, written once over a backend."""
