"""Finds the files behind paths, folders, globs, archives and standard input."""

import bz2
import glob
import gzip
import hashlib
import lzma
import re
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any
from uuid import uuid4

import pyarrow as pa

from smlp_graph.errors import InputError

MAX_EXPANSION = 200
ALWAYS_EXPANDED_BYTES = 100 * 2**20
MAX_ARCHIVE_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 100_000

_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(path, "zstd"),
}


@dataclass(frozen=True)
class InputFile:
    #: Where the plain bytes are.
    path: Path
    #: What messages call it.
    label: str
    #: Its own name, without a suffix such as `.gz`.
    name: str
    #: Whether the user named it, and not just the folder or archive that holds it.
    was_named: bool
    #: The folder, on disk or in an archive, that it came from.
    folder: str

    def head(self, size: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(size)

    def fingerprint(self, *options: object) -> str:
        """Of its bytes, and of the names and options that may give its events a layer or a time."""
        with self.path.open("rb") as stream:
            hashed = hashlib.file_digest(stream, "sha256")
        partitions = re.findall(r"\w+=[^/\\]*", self.folder)
        hashed.update(ascii((self.name, partitions, options)).encode())
        return hashed.hexdigest()[:16]


def find_inputs(paths: Sequence[str], scratch: Path) -> list[InputFile]:
    """Every file, with archives unpacked into `scratch`. A file named twice counts once."""
    found: dict[Path, InputFile] = {}
    for text in paths:
        for file in _on_disk(text, scratch):
            found.setdefault(file.path.resolve(), file)
    files: list[InputFile] = []
    for file in found.values():
        try:
            files += _unpacked(file, _Allowance(file), scratch, depth=0)
        except _DAMAGE as error:
            raise InputError(f"Cannot read {file.label}: {error}") from error
    return files


def check_expansion(file: InputFile) -> None:
    """For a zip that another library will open."""
    with zipfile.ZipFile(file.path) as archive:
        _Allowance(file).spend(sum(member.file_size for member in archive.infolist()))


def _on_disk(text: str, scratch: Path) -> Iterator[InputFile]:
    if text == "-":
        yield InputFile(_saved(sys.stdin.buffer, scratch), "standard input", "", True, "")
        return
    named = Path(text).expanduser()
    # pathlib cannot match a pattern that is an absolute path.
    globbed = glob.iglob(str(named), recursive=True)  # noqa: PTH207
    matches = [named] if named.exists() else sorted(map(Path, globbed))
    if not matches:
        raise InputError(f"There is no file or folder {text}.")
    for match in matches:
        if match.is_dir():
            for path in sorted(match.rglob("*")):
                if path.is_file() and not _is_hidden(path.relative_to(match).parts):
                    yield InputFile(path, str(path), path.name, False, str(path.parent))
        elif match.is_file():
            yield InputFile(match, str(match), match.name, match == named, str(match.parent))
        else:
            with match.open("rb") as pipe:
                yield InputFile(_saved(pipe, scratch), str(match), match.name, True, "")


def _saved(stream: IO[bytes], scratch: Path) -> Path:
    path = scratch / uuid4().hex
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return path


def _is_hidden(parts: Sequence[str]) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts)


class _Allowance:
    """How much one file on disk may still expand to, over all its levels."""

    def __init__(self, file: InputFile) -> None:
        self._label = file.label
        self._bytes = max(ALWAYS_EXPANDED_BYTES, MAX_EXPANSION * file.path.stat().st_size)

    def spend(self, size: int) -> None:
        self._bytes -= size
        if self._bytes < 0:
            raise InputError(
                f"{self._label} expands to more than {MAX_EXPANSION} times its size, which is "
                "the limit. If you trust it, unpack it yourself and load the files."
            )


def _unpacked(
    file: InputFile, allowance: _Allowance, scratch: Path, depth: int
) -> Iterator[InputFile]:
    head = file.head(265)
    opener = next((own for start, own in _COMPRESSIONS.items() if re.match(start, head)), None)
    is_zip = head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and head[30:38] != b"mimetype"
    is_tar = head[257:] in (b"ustar\x0000", b"ustar  \0")
    if not (opener or is_tar) and (not is_zip or is_workbook(file)):
        yield file
        return
    if depth == MAX_ARCHIVE_DEPTH:
        raise InputError(f"{file.label} is nested in more than {MAX_ARCHIVE_DEPTH} archives.")
    if opener:
        inside: Iterable[InputFile] = [_decompressed(file, opener, allowance, scratch)]
    else:
        inside = (_untar if is_tar else _unzip)(file, allowance, scratch)
    for inner in inside:
        yield from _unpacked(inner, allowance, scratch, depth + 1)


def is_workbook(file: InputFile) -> bool:
    if file.head(2) != b"PK" or not zipfile.is_zipfile(file.path):
        return False
    with zipfile.ZipFile(file.path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _decompressed(
    file: InputFile, opener: Callable[[Path], Any], allowance: _Allowance, scratch: Path
) -> InputFile:
    path = scratch / uuid4().hex
    with opener(file.path) as stream, path.open("wb") as plain:
        while block := stream.read(2**20):
            allowance.spend(len(block))
            plain.write(block)
    name = re.sub(r"\.(gz|bz2|xz|zst)$", "", file.name)
    return InputFile(path, file.label, name, file.was_named, file.folder)


def _unzip(file: InputFile, allowance: _Allowance, scratch: Path) -> Iterator[InputFile]:
    with zipfile.ZipFile(file.path) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        _check_count(file, len(members))
        # zipfile never yields more than a member declares.
        allowance.spend(sum(member.file_size for member in members))
        for member in members:
            inside = PurePosixPath(member.filename)
            if not member.is_dir() and not _is_hidden(inside.parts):
                yield _member(file, inside, archive.open(member), scratch)


def _untar(file: InputFile, allowance: _Allowance, scratch: Path) -> Iterator[InputFile]:
    """Only plain files are taken, and never under their own names. Links are not followed."""
    with tarfile.open(file.path, "r:") as archive:
        members = list(islice(archive, MAX_ARCHIVE_MEMBERS + 1))
        _check_count(file, len(members))
        # Only a sparse file is larger than its part of the archive.
        allowance.spend(sum(member.size for member in members if member.issparse()))
        for member in sorted(members, key=lambda member: member.name):
            inside = PurePosixPath(member.name)
            stream = archive.extractfile(member) if member.isfile() else None
            if stream and not _is_hidden(inside.parts):
                yield _member(file, inside, stream, scratch)


def _check_count(archive: InputFile, members: int) -> None:
    if members > MAX_ARCHIVE_MEMBERS:
        raise InputError(f"{archive.label} holds more than {MAX_ARCHIVE_MEMBERS:,} files.")


def _member(
    archive: InputFile, inside: PurePosixPath, stream: IO[bytes], scratch: Path
) -> InputFile:
    with stream:
        path = _saved(stream, scratch)
    label, folder = f"{archive.label}/{inside}", f"{archive.label}/{inside.parent}"
    return InputFile(path, label, inside.name, False, folder)
