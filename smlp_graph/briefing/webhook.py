"""Posts a briefing to an incoming webhook, in the form that Slack takes."""

import html
import os
from urllib.parse import urlsplit

from smlp_graph.errors import InputError

VARIABLE = "SMLP_WEBHOOK_URL"
_TIMEOUT_SECONDS = 15
# Slack cuts a longer message.
_LONGEST_TEXT = 39_000


def configured_address() -> str:
    """The address is a secret, so no message here repeats it."""
    address = os.environ.get(VARIABLE, "").strip()
    try:
        parts = urlsplit(address)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not is_usable:
        raise InputError(f"--webhook needs an http or https address in the variable {VARIABLE}.")
    return address


def payload(text: str) -> dict[str, str | bool]:
    """A name can neither mention anyone, nor become a link or change the layout.

    >>> payload("<!channel> & *Bo*")["text"]
    '&lt;!channel&gt; &amp; *Bo*'
    """
    escaped = html.escape(text, quote=False)
    if len(escaped) > _LONGEST_TEXT:
        escaped = escaped[:_LONGEST_TEXT].rpartition("\n")[0] + "\nThe rest is too long to post."
    return {"text": escaped, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}


def post(address: str, text: str) -> str | None:
    """Why it failed, if it did. A redirect is not followed, since it could lead anywhere."""
    import requests

    try:
        response = requests.post(
            address, json=payload(text), timeout=_TIMEOUT_SECONDS, allow_redirects=False
        )
    except requests.Timeout:
        return f"The webhook did not answer within {_TIMEOUT_SECONDS} seconds."
    except (requests.RequestException, ValueError) as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    if response.status_code >= 300:
        return f"The webhook answered with the status {response.status_code}."
    return None
