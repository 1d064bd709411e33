"""Synthetic pandemics."""
