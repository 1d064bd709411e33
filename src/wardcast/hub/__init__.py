"""Reading, validating and writing the files of hubverse forecast hubs."""
