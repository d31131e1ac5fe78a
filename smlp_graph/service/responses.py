"""Tables as JSON or CSV, and refusals as JSON or as a page."""

import io
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import pandas as pd
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from smlp_graph.errors import InputError, SmlpError
from smlp_graph.files.plain_values import json_records
from smlp_graph.files.writers import write_csv
from smlp_graph.report.templating import new_environment

_API_PATHS = "/api/", "/health", "/openapi.json"
_LONGEST_MESSAGE, _MOST_WARNINGS_IN_HEADER = 2_000, 1


@cache
def templates() -> jinja2.Environment:
    return new_environment("smlp_graph.service.explorer")


def as_json(value: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    # Even a client that took it for HTML would find no tag.
    text = json.dumps(value, default=str).replace("<", r"\u003c")
    return Response(text, status, headers, "application/json")


def table_as_json(table: pd.DataFrame, warnings: list[str]) -> Response:
    return as_json({"rows": json_records(table), **table.attrs, "warnings": warnings})


def table_as_csv(table: pd.DataFrame, warnings: list[str], file_name: str) -> Response:
    """What JSON has beside the rows goes into a header, as far as it is short."""
    text = io.StringIO()
    write_csv(table, text)
    basis = {
        key: table.attrs[key] for key in ("from", "until", "events", "model") if key in table.attrs
    }
    first_warnings = [own[:_LONGEST_MESSAGE] for own in warnings[:_MOST_WARNINGS_IN_HEADER]]
    headers = {
        "Smlp-Basis": json.dumps(basis | {"warnings": first_warnings}).replace("\x7f", r"\u007f"),
        "Content-Disposition": f'attachment; filename="{file_name}.csv"',
    }
    return Response(text.getvalue().encode(errors="backslashreplace"), 200, headers, "text/csv")


def refusal(request: Request, error: Exception) -> Response:
    status, message, headers = _status_of(error)
    message = message[:_LONGEST_MESSAGE]
    if request.scope["path"].startswith(_API_PATHS):
        return as_json({"error": message}, status, headers)
    page = templates().get_template("refusal.html")
    about = {"status": status, "message": message, "network": request.path_params.get("network")}
    return HTMLResponse(page.render(about), status, headers)


def _status_of(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers
    if isinstance(error, RequestValidationError):
        return 400, " ".join(map(_about_parameter, error.errors())), None
    if isinstance(error, InputError):
        return 400, str(error), None
    if isinstance(error, SmlpError):
        return 503, str(error), {"Retry-After": "2"}
    return 500, "The service has a fault. Its log says more.", None


def _about_parameter(problem: Mapping[str, Any]) -> str:
    name = next(iter(problem["loc"][1:]), "")
    if problem["type"] == "extra_forbidden":
        return f"Unknown parameter {name!r}. /openapi.json lists those of each route."
    return f"The parameter {name!r}: {problem['msg']}."
