"""Lets a command take a dataclass of flags as one parameter, which Typer cannot do itself."""

from collections.abc import Callable, Collection
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

_Command = Callable[..., None]


def flag_group(name: str, without: Collection[str] = ()) -> Callable[[_Command], _Command]:
    """Offers the fields of the parameter `name` as flags, in its place in the help.

    The fields in `without` are not offered, and keep their defaults.
    """

    def decorate(command: _Command) -> _Command:
        own = list(signature(command).parameters.values())
        place = [parameter.name for parameter in own].index(name)
        group = own[place].annotation
        flags = [flag for flag in signature(group).parameters.values() if flag.name not in without]

        @wraps(command)
        def run(**given: Any) -> None:
            given[name] = group(**{flag.name: given.pop(flag.name) for flag in flags})
            command(**given)

        offered = [*own[:place], *flags, *own[place + 1 :]]
        by_keyword = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in offered]
        run.__signature__ = Signature(by_keyword)  # type: ignore[attr-defined]
        return run

    return decorate
