"""Decodes text files. Every text format reads its lines through here."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import charset_normalizer
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.sources.inputs import InputFile

MAX_LINE_LENGTH = 1_000_000

_LINES_AT_ONCE = 5_000
_BLOCK = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_ENCODINGS = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
    "big5",
    "cp949",
]
# A word of a Western language: accented letters stand among plain ones, at most two in a row.
_WESTERN_WORD = re.compile(r"(?!.*[À-ÿ]{3})(?!.*[a-z][À-Þ])[A-Za-zÀ-ÖØ-öø-ÿ’]+|[‘’“”–—…€£°\xa0]+")


def each_line(blocks: Iterable[pa.Array]) -> Iterator[str]:
    for block in blocks:
        # Many callers read only the first few.
        for start in range(0, len(block), _LINES_AT_ONCE):
            yield from block[start : start + _LINES_AT_ONCE].to_numpy(zero_copy_only=False)


class TextFile:
    def __init__(self, file: InputFile, encoding: str | None = None) -> None:
        self.file = file
        self.encoding = _choose_encoding(file, encoding)

    def pieces(self) -> Iterator[str]:
        """The text, some millions of characters at a time."""
        with self.file.path.open(encoding=self.encoding) as stream:
            try:
                while text := stream.read(_BLOCK):
                    # Files that were joined together have byte-order marks in the middle.
                    yield text.replace("\ufeff", "") or " "
            except UnicodeError as error:
                raise self._undecodable() from error

    def blocks(self) -> Iterator[pa.Array]:
        """The lines, some thousands at a time, without their line ends."""
        lines_before, rest = 0, ""
        for text, following in pairwise(chain(self.pieces(), [""])):
            lines = pc.split_pattern(pa.array([rest + text]), "\n").flatten()
            if "\0" in text or pc.max(pc.utf8_length(lines)).as_py() > MAX_LINE_LENGTH:
                raise self._not_lines(lines.to_pylist(), lines_before)
            rest = lines[-1].as_py()
            if following or not rest.strip("\x1a"):
                lines = lines[:-1]
            if len(lines):
                yield lines
            lines_before += len(lines)

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(each_line(self.blocks()), start=1)

    def _not_lines(self, lines: list[str], lines_before: int) -> InputError:
        place = next(
            i for i, line in enumerate(lines) if "\0" in line or len(line) > MAX_LINE_LENGTH
        )
        problem = f"is longer than the limit of {MAX_LINE_LENGTH:,} characters"
        if "\0" in lines[place]:
            problem = "holds a NUL byte, so the file is damaged or is not text"
        return InputError(f"{self.file.label}, line {lines_before + place + 1} {problem}.")

    def _undecodable(self) -> InputError:
        with self.file.path.open(encoding=self.encoding, errors="replace") as stream:
            line = next((n for n, text in enumerate(stream, 1) if "\ufffd" in text), 1)
        return InputError(
            f"{self.file.label}, line {line} is not valid {self.encoding}. "
            "Correct it, or name the file's encoding with --encoding."
        )


def _choose_encoding(file: InputFile, given: str | None) -> str:
    head = file.head(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        try:
            "a".encode(given).decode(given)
        except (LookupError, UnicodeError) as error:
            raise InputError(f"Unknown --encoding {given!r}. Try utf-8 or cp1252.") from error
        # Without a mark Python's UTF-16 reader refuses the file.
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(codecs.lookup(given).name, given)
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if len(head) / 8 < high_bytes.count(0) > 0.9 * head.count(0):
            return encoding
    sample = b"\n".join(_lines_beyond_ascii(file))
    if sample.decode("utf-8", "ignore").isascii() and sample and b"\0" not in head:
        return _legacy_encoding(file, sample)
    if sample.decode("utf-8", "replace").count("\ufffd") > len(sample) / 20 and b"\0" not in head:
        return _legacy_encoding(file, sample)
    return "utf-8"


def _lines_beyond_ascii(file: InputFile) -> list[bytes]:
    found: list[bytes] = []
    with file.path.open("rb") as stream:
        while len(found) < 1_000 and (block := stream.read(_BLOCK) + stream.readline(_BLOCK)):
            if not block.isascii():
                found += [line[:1_000] for line in block.splitlines() if not line.isascii()]
    return found[:1_000]


def _legacy_encoding(file: InputFile, sample: bytes) -> str:
    """A code page leaves no mark, so the choice is shown with words to judge it by."""
    encoding = "cp1252"
    if not all(_WESTERN_WORD.fullmatch(word) for word in _foreign_words(sample, encoding)):
        guess = charset_normalizer.from_bytes(sample, cp_isolation=_LEGACY_ENCODINGS).best()
        is_telling = guess and (guess.coherence or guess.multi_byte_usage) and len(sample) > 200
        if guess is None or not is_telling:
            raise InputError(
                f"{file.label} is not UTF-8, and its code page cannot be told from its text. "
                "Name it with --encoding, such as cp1252, cp1250 or cp1251."
            )
        encoding = guess.encoding
    words = ", ".join(list(dict.fromkeys(_foreign_words(sample, encoding)))[:3])
    log.warning(
        "%s is not UTF-8. Read as %s, it says: %s. If that is wrong, give --encoding.",
        *(file.label, encoding, words),
    )
    return encoding


def _foreign_words(sample: bytes, encoding: str) -> list[str]:
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", sample.decode(encoding, "replace"))
    return [word.strip("‘“”\xa0") or word for word in words if not word.isascii()]
