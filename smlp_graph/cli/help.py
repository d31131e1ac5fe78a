"""Lays out `--help`: commands by task, and values by what they mean and not by Python's types."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

TASKS = {
    "Try it": ("demo",),
    "Each morning": ("refresh",),
    "Manage data": ("load", "attach", "info", "export", "delete", "drop"),
    "Forecast": ("signs", "predict", "outlook", "churn", "score", "explain", "methods"),
    "Check forecasts": ("evaluate", "verify"),
    "Look around": ("surprises", "neighbors", "query", "browse", "report"),
    "Answer at once": ("serve",),
    "Run Neo4j": ("db",),
}


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *map(_placeholder, _arguments(self))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_placeholder(each), each.help or "") for each in _arguments(self)]
        _write_section(formatter, "Arguments", arguments)
        _write_options(self, ctx, formatter)


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        tasks = {"Commands": tuple(self.commands)} if ctx.parent else TASKS
        # One column of summaries runs through all the sections.
        width = max(map(len, self.commands))
        for task, names in tasks.items():
            rows = [(name.ljust(width), _first_sentence(self.commands[name])) for name in names]
            _write_section(formatter, task, rows)
        _write_options(self, ctx, formatter)


def _arguments(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "argument"]


def _placeholder(argument: Any) -> str:
    name = argument.metavar or argument.name.upper()
    return name if argument.required else f"[{name}]"


def _first_sentence(command: Any) -> str:
    return str(command.help).partition("\n\n")[0].partition(". ")[0].removesuffix(".") + "."


def _write_options(command: Any, ctx: Any, formatter: Any) -> None:
    options = [each for each in command.get_params(ctx) if each.param_type_name == "option"]
    for option in options:
        # Unless it has a better one, a value takes the last word of its flag: --layer LAYER.
        option.metavar = option.metavar or max(option.opts, key=len).rpartition("-")[2].upper()
    _write_section(formatter, "Options", [option.get_help_record(ctx) for option in options])


def _write_section(formatter: Any, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows)
