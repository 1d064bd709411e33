"""Running long work and keeping its results: the executor, seeds, digests and run folders."""
