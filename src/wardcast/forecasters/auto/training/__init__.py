"""Rebuilding the shipped weights from simulated epidemics: `python -m wardcast.forecasters.auto.training`."""
