"""Plain values and arrays in one checksummed zip file. Reading one never runs code."""

import io
import json
import math
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

#: What JSON can hold, with arrays at any depth. Tuples come back as lists.
Contents = dict[str, Any]

_INDEX = "contents.json"
# No name that users give can hold a NUL, so none is mistaken for this key.
_ARRAY = "\0array"
# At the level that we write with, even zeros shrink less.
_MOST_EXPANSION = 250
_ALWAYS_UNPACKED_BYTES = 16 * 2**20


class DamagedError(Exception):
    """The file is cut off, altered or no archive."""


def write_archive(file: Path | IO[bytes], contents: Contents, compress: bool = False) -> None:
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:

        def set_aside(value: np.ndarray | np.generic) -> object:
            if isinstance(value, np.generic):
                return value.item()
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, value, allow_pickle=False)
            return {_ARRAY: name}

        archive.writestr(_INDEX, json.dumps(contents, default=set_aside))


def read_archive(file: IO[bytes]) -> Contents:
    """It takes no more memory than the file's size allows, whatever the file claims."""
    try:
        with zipfile.ZipFile(file) as archive:
            if _expands_too_far(archive, file.seek(0, os.SEEK_END)):
                raise DamagedError(f"it would unpack to over {_MOST_EXPANSION} times its size")
            unread = {member.filename: member for member in archive.infolist()}

            def read(name: str) -> bytes:
                member = unread.pop(name)
                # Other methods unpack all at once, however little is asked for.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise DamagedError("it has an unknown compression")
                # Only reading a member to its end checks its CRC.
                with archive.open(member) as stream:
                    return stream.read(member.file_size + 1)

            def fetch(value: Contents) -> object:
                return _array_in(read(value[_ARRAY])) if _ARRAY in value else value

            return dict(json.loads(read(_INDEX), object_hook=fetch))
    except (MemoryError, DamagedError):
        raise
    # A changed byte can raise nearly anything from zipfile, zlib, json or NumPy.
    except Exception as error:
        raise DamagedError(str(error)) from error


def _expands_too_far(archive: zipfile.ZipFile, size: int) -> bool:
    unpacked = sum(member.file_size for member in archive.infolist())
    return unpacked > max(_MOST_EXPANSION * size, _ALWAYS_UNPACKED_BYTES)


def _array_in(data: bytes) -> np.ndarray:
    """NumPy would make room for all that the header claims, before it found the data short."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise DamagedError("an array has an unknown format")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise DamagedError("an array's header does not fit its data")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
