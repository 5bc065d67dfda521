"""Models that were written elsewhere, fitted to `Forecaster`."""
