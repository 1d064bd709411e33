"""Mixed-effects growth curves across locations."""
