"""Forecasting from past origins, and scoring the result."""
