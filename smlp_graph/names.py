"""How layer names are compared."""

import unicodedata


def layer_name(text: str) -> str:
    """The one spelling under which a layer is stored: trimmed and in lower case.

    >>> layer_name(" Raid ")
    'raid'
    """
    return unicodedata.normalize("NFC", text.strip().lower())
