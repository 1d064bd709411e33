"""Forecast models, a family a file, and what wraps them."""
