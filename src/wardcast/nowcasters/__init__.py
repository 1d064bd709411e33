"""Corrections for late reports."""
