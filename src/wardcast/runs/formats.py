"""The version that every stored format carries."""

from collections.abc import Mapping

from wardcast.errors import InputError


def refuse_later_format(document: object, newest: int, name: object) -> None:
    """Refuse what a later wardcast stored. Call it before any other check, as the fields may have changed.

    `newest` is the latest version that this wardcast reads, and `name` is the file or folder.
    """
    version = document.get("format_version") if isinstance(document, Mapping) else None
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{name} was written by a later wardcast, in format {version}. This one reads formats up to "
            f"{newest}. Upgrade wardcast to open it."
        )
