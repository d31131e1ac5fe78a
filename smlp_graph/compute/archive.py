"""Plain values and arrays in one checksummed zip file. Reading one never runs code."""

import io
import json
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

#: What JSON can hold, with arrays at any depth. Tuples come back as lists.
Contents = dict[str, Any]

_INDEX = "contents.json"
# No name that users give can hold a NUL, so none is mistaken for this key.
_ARRAY = "\0array"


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
    try:
        with zipfile.ZipFile(file) as archive:

            def fetch(value: Contents) -> object:
                if _ARRAY not in value:
                    return value
                # Only reading a member to its end checks its CRC.
                return np.load(io.BytesIO(archive.read(value[_ARRAY])), allow_pickle=False)

            return dict(json.loads(archive.read(_INDEX), object_hook=fetch))
    except MemoryError:
        raise
    # A changed byte can raise nearly anything from zipfile, zlib, json or NumPy.
    except Exception as error:
        raise DamagedError(str(error)) from error
