"""Mailboxes and single mails, of which only the headers are read."""

import mailbox
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import getaddresses, parsedate_to_datetime

import pandas as pd

from smlp_graph.files.formats.tables import damage_reported, read_frame
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Sheet
from smlp_graph.files.sources.inputs import InputFile

_ADDRESSED = "From", "To", "Cc", "Bcc"


def read_mbox(file: InputFile, options: ReadOptions) -> Sheet:
    with damage_reported(file, "mail"):
        rows = [
            [*(_addresses(mail, name) for name in _ADDRESSED), _date(mail)] for mail in _mails(file)
        ]
    frame = pd.DataFrame(rows, columns=[*_ADDRESSED, "Date"], dtype=object)
    asked = (options.columns or "").lower()
    unused = [name for name in ("Cc", "Bcc") if not any(frame[name]) and name.lower() not in asked]
    sheet = read_frame(frame.drop(columns=unused), options, file.label)
    return replace(sheet, row_noun="mail", notes=["mail"])


def _mails(file: InputFile) -> Iterator[Message]:
    parser = BytesHeaderParser()
    if file.head(5) != b"From ":
        yield parser.parsebytes(file.path.read_bytes().removeprefix(b"\xef\xbb\xbf"), True)
        return
    with closing(mailbox.mbox(file.path, create=False)) as box:
        for key in box.iterkeys():
            mail = parser.parsebytes(box.get_bytes(key))
            # Some programs do not escape a body's line that starts with "From ".
            if "From" in mail or "Date" in mail:
                yield mail


def _addresses(mail: Message, name: str) -> list[str]:
    headers = [" ".join(str(header).split()).strip(",") for header in mail.get_all(name, [])]
    found = [address.lower() for _, address in getaddresses(headers) if address]
    # What cannot be parsed stays as it is written. A group without members names nobody.
    return found or [header for header in headers if "@" in header]


def _date(mail: Message) -> str:
    written = str(mail.get("Date", ""))
    try:
        moment = parsedate_to_datetime(written)
    except (ValueError, OverflowError):
        return written
    return moment.isoformat() + "Z" * ("-0000" in written and not moment.tzinfo)
