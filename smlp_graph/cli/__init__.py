"""The `smlp` command. It parses, calls the API and prints.

Heavy modules are imported inside the commands, so that help appears at once.
"""

import atexit
import errno
import gc
import io
import os
import sys

from smlp_graph.errors import SmlpError

_INTERRUPTED = 130


def main() -> None:
    # Collecting garbage during the imports, and again at exit, is a third of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # We give BLAS one thread anyway, and the others would spin from the moment it is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Piped output is UTF-8 whatever the locale, and a terminal never fails on a name.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")
    try:
        # Imported here, so that an early Ctrl-C is caught too.
        from smlp_graph.cli.app import app

        app(prog_name="smlp")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Python would otherwise complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (SmlpError, OSError, MemoryError) as error:
        from smlp_graph.graph.names import printable

        sys.exit("Error: " + "\n".join(map(printable, _in_words(error).split("\n"))))


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return (
            "A disk is full: that of the output, or that of the temporary files, which TMPDIR "
            "moves. Nothing is lost. Make room, and run the same command again."
        )
    return "There is not enough memory." if isinstance(error, MemoryError) else str(error)
