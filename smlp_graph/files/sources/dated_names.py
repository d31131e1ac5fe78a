"""Dates in the names of files, for rows that have no time of their own."""

import re
from dataclasses import replace
from pathlib import PurePath

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.rows.convert import Converter
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.graph.timeline import Clock

_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_CLOCK = r"[T_ -]?([01]\d|2[0-3])[-_.:h]?([0-5]\d)"
# The most exact first, each with how it is written as a time.
_FORMS = (
    (rf"{_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}{_CLOCK}[-_.:]?([0-5]\d)", r"\1-\2-\3T\4:\5:\6"),
    (rf"{_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}{_CLOCK}", r"\1-\2-\3T\4:\5"),
    (rf"{_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}T?([01]\d|2[0-3])", r"\1-\2-\3T\4:00"),
    (rf"{_YEAR}[-_.](\d\d?)[-_.](\d\d?)", r"\1-\2-\3"),
    (rf"{_YEAR}{_MONTH}{_DAY}", r"\1-\2-\3"),
    (rf"(\d\d?)[-_.](\d\d?)[-_.]{_YEAR}", r"\1/\2/\3"),
    (rf"{_YEAR}[-_.]?{_MONTH}", r"\1-\2"),
    (_YEAR, r"\1"),
)


def date_in_name(file: InputFile) -> str | None:
    """Or else in the name of its folder. A year alone is a step number."""
    for name in (file.name, PurePath(file.folder).name):
        for pattern, written in _FORMS:
            if match := re.search(rf"(?<!\d){pattern}(?!\d)", name):
                return match.expand(written)
    return None


def take_times_from_names(converters: list[Converter], stored: Clock | None) -> None:
    """Unasked, only where the names tell files apart or the network has times.

    The date in the name of a lone file is as often that of its export.
    """
    untimed = [converter for converter in converters if not converter.has_times]
    dates = {converter.date_in_name for converter in untimed}
    tells_apart = len(dates) > 1 and stored != "none" and len(untimed) == len(converters)
    is_plain = None not in dates and (tells_apart or stored in ("utc", "steps"))
    for converter in untimed:
        options, date = converter.options, converter.date_in_name
        if options.time_from_name is False or "time=-" in (options.columns or ""):
            continue
        if options.time_from_name and not date:
            raise InputError(f"--time-from-name finds no date in the name {converter.sheet.label}.")
        if date and (options.time_from_name or is_plain):
            converter.take_time_from_name()
            if re.fullmatch(r"\d{4}-\d\d", date) and not options.snapshot:
                converter.options = replace(options, snapshot="1mo")
        elif date and len(date) > 4 and stored is None and converter is untimed[0]:
            log.warning(
                "The rows of %s have no times. To give them the date in its name, give "
                "--time-from-name.",
                converter.sheet.label,
            )
