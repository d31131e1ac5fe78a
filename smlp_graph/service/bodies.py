"""Reads the events or the pairs that a request carries."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from smlp_graph.errors import InputError
from smlp_graph.files.sources.companions import read_pairs
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.service.limits import MOST_BODY_BYTES, MOST_PAIRS

_FORMATS = {"application/json": "json", "application/x-ndjson": "jsonl", "text/csv": "csv"}
_PAIRS_IN_JSON = 'Give pairs as [["a", "b"]] or as [{"source": "a", "target": "b"}].'


@dataclass(frozen=True)
class Body:
    content: bytes
    file_format: str

    @classmethod
    async def of(cls, request: Request) -> "Body":
        media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        too_large = HTTPException(413, f"A body may have {MOST_BODY_BYTES:,} bytes. Split it.")
        if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
            raise too_large
        if media_type not in _FORMATS:
            raise HTTPException(415, f"Give Content-Type: {' or '.join(_FORMATS)}.")
        content = bytearray()
        try:
            async for chunk in request.stream():
                content += chunk
                if len(content) > MOST_BODY_BYTES:
                    raise too_large
        except ClientDisconnect:
            raise HTTPException(400, "The body was cut off.") from None
        return cls(bytes(content), _FORMATS[media_type])

    def reading(self) -> dict[str, Any]:
        """Options for its reader. Trying each delimiter takes longer than reading a small batch."""
        marks = set(self.content.partition(b"\n")[0]) & set(b",;\t| ")
        has_commas = self.file_format == "csv" and marks == set(b",")
        return {"file_format": self.file_format} | ({"delimiter": ","} if has_commas else {})

    @contextmanager
    def as_file(self) -> Iterator[InputFile]:
        """Readers take it as it is: nothing is unpacked, and no file beside it is looked for."""
        self._text()
        with TemporaryDirectory(prefix="smlp-") as folder:
            path = Path(folder) / f"body.{self.file_format}"
            path.write_bytes(self.content)
            yield InputFile(path, "The body", path.name, was_named=True, folder="")

    def pairs(self) -> list[tuple[str, str]]:
        if self.file_format == "json":
            pairs = list(map(_pair, _list_in(self._json())))
        else:
            with self.as_file() as file:
                pairs = list(zip(*(end.to_pylist() for end in read_pairs(file)), strict=True))
        if not pairs:
            raise InputError("There are no pairs to score.")
        if len(pairs) > MOST_PAIRS:
            message = f"A request may have {MOST_PAIRS:,} pairs, and this has {len(pairs):,}."
            raise HTTPException(413, message)
        return pairs

    def _text(self) -> str:
        try:
            return self.content.decode("utf-8-sig")
        except UnicodeError:
            raise InputError("The body must be text in UTF-8, and not compressed.") from None

    def _json(self) -> Any:
        try:
            return json.loads(self._text())
        except (ValueError, RecursionError) as error:
            raise InputError(f"The body is not JSON: {error}.") from None


def _list_in(value: Any) -> list[Any]:
    if isinstance(value, dict) and value.keys() in ({"pairs"}, {"rows"}):
        (value,) = value.values()
    if not isinstance(value, list):
        raise InputError(_PAIRS_IN_JSON)
    return value


def _pair(value: Any) -> tuple[str, str]:
    ends = [value.get("source"), value.get("target")] if isinstance(value, dict) else value
    if not isinstance(ends, list) or len(ends) != 2 or any(type(e) not in (str, int) for e in ends):
        raise InputError(f"{json.dumps(value)[:80]} is no pair of ids. {_PAIRS_IN_JSON}")
    # JSON can spell half of a character, which no id has.
    source, target = (str(end).encode(errors="replace").decode() for end in ends)
    return source, target
