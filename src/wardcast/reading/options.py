"""The names of options, as the reader's messages use them."""

from wardcast.options.declaration import flag, several

__all__ = ["flag", "several"]
