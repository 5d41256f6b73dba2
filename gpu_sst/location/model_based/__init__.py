"""Locates sources by fitting a grid model to the measurements, also where no PMU stands."""
