"""Ensembles of the study's models: their weights, how those are fitted, and the models that use them."""
