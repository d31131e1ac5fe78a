"""How users' names are compared and shown."""

import re
import unicodedata


def layer_name(text: str) -> str:
    """The one spelling under which a layer is stored: trimmed and in lower case.

    >>> layer_name(" Raid ")
    'raid'
    """
    return unicodedata.normalize("NFC", text.strip().lower())


def printable(text: str) -> str:
    r"""Text with its control characters spelt out, so that it cannot steer a terminal.

    >>> print(printable("a\x1b[2J"))
    a\x1b[2J
    """
    controls = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
    return re.sub(controls, lambda match: ascii(match[0])[1:-1], text)
