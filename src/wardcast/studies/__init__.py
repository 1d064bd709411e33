"""The synthetic-pandemic study, end to end."""
