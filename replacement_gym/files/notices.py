"""Telling the user what was assumed or mended in a file."""

import warnings


class FileNotice(UserWarning):
    """A file was read, with an assumption or a repair that its owner should know of."""


def notify(message: str) -> None:
    warnings.warn(message, FileNotice, stacklevel=2)


def quoted(cell: object) -> str:
    """A cell for a message: short, and with no character that a terminal would obey."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
