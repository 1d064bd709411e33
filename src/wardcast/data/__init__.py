"""Panel, Forecasts, and reading them from files."""
