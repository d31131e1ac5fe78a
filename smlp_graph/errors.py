"""The errors that users see. Each message names the cause and, where there is one, the fix."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_CHOICES_LISTED = 12


class SmlpError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SmlpError):
    """A file, an argument or a name cannot be used as given."""


class TooLittleHistoryError(InputError):
    """There are too few earlier snapshots to learn from."""


class DatabaseError(SmlpError):
    """Neo4j could not be fetched, started or reached, or it refused a request."""


class NotReadyError(SmlpError):
    """A live network is still being read, or its model is still being trained."""


class NotStoredError(DatabaseError):
    """A forecast was made, and could not be written back. It is the `result`."""

    result: "pd.DataFrame"


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = sorted(choices)
    message = f"Unknown {kind} {name!r}."
    if nearest := difflib.get_close_matches(name, known, n=1):
        message += f" Did you mean {nearest[0]!r}?"
    if 0 < len(known) <= _MOST_CHOICES_LISTED:
        message += f" Choose from: {', '.join(known)}."
    return InputError(message)
