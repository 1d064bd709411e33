"""Numerical kernels that several families of models share."""
