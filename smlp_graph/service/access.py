"""Decides who gets in, before any route runs or any body is read."""

from collections.abc import Collection
from ipaddress import ip_address
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smlp_graph.service.responses import refusal
from smlp_graph.service.tokens import KEY_LIFE, Right, Tokens

#: The parameter of a link that signs a browser in.
SIGN_IN = "sign_in"

_OPEN_PATHS = "/health", "/openapi.json"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class AccessControl:
    """`host_names` are allowed beside `localhost` and IP addresses, which no site can pose as."""

    def __init__(
        self, app: ASGIApp, tokens: Tokens, host_names: Collection[str], has_tls: bool
    ) -> None:
        self._app, self._tokens, self._has_tls = app, tokens, has_tls
        self._host_names = {"localhost", *(name.lower() for name in host_names)}
        # A browser shares cookies among a host's ports, and each may have another service.
        self._cookie = f"smlp-{tokens.fingerprint}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        scope.setdefault("state", {})
        request, answer = Request(scope), self._app
        try:
            self._check_origin(request)
            if SIGN_IN in request.query_params:
                answer = self._sign_in(request)
            elif scope["path"] not in _OPEN_PATHS:
                self._check_right(request)
        except HTTPException as error:
            answer = refusal(request, error)
        await answer({**scope, "query_string": _parameters(request)}, receive, send_with_headers)

    def _check_origin(self, request: Request) -> None:
        host, headers = request.headers.get("host", "").lower(), request.headers
        if not self._is_ours(host):
            raise HTTPException(400, "This host name is not allowed. See --allow-host.")
        origin = headers.get("origin", f"http://{host}").lower()
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        # A link from a chat is another site's request too, but that site sees no answer.
        is_followed_link = headers.get("sec-fetch-dest") == "document" and request.method == "GET"
        if origin.partition("://")[2] != host or (is_foreign and not is_followed_link):
            raise HTTPException(403, "Pages of other sites may not use this service.")

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (name in self._host_names or bool(ip_address(name)))
        except ValueError:
            return False

    def _check_right(self, request: Request) -> None:
        """Any right allows reading. A route that writes checks `request.state.right`."""
        if (right := self._right_of(request)) is None:
            message = (
                "Give the header `Authorization: Bearer TOKEN`. In a browser, open a sign-in link "
                "first: whoever runs this service gets one from `smlp serve --link`."
            )
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        request.state.right = right

    def _right_of(self, request: Request) -> Right | None:
        if header := request.headers.get("authorization"):
            scheme, _, token = header.partition(" ")
            return self._tokens.right_of(token.strip()) if scheme.lower() == "bearer" else None
        if request.method not in ("GET", "HEAD"):
            return None
        # LOAD CSV can send no header. Addresses end up in logs, so the write token never counts.
        if "token" in request.query_params:
            return (
                "read" if self._tokens.right_of(request.query_params["token"]) == "read" else None
            )
        key = request.cookies.get(self._cookie, "")
        return "read" if self._tokens.accepts_key("cookie", key) else None

    def _sign_in(self, request: Request) -> Response:
        if not self._tokens.accepts_key("link", request.query_params[SIGN_IN]):
            if self._right_of(request):
                return RedirectResponse("/", 303)
            message = "This link is wrong, or over a day old. `smlp serve --link` gives a new one."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        response, key = RedirectResponse("/", 303), self._tokens.new_key("cookie")
        response.set_cookie(
            self._cookie, key, KEY_LIFE["cookie"], secure=self._has_tls, httponly=True
        )
        return response


def _parameters(request: Request) -> bytes:
    """Without the token, and with a flag's hyphens as underscores."""
    given = request.query_params.multi_items()
    return urlencode(
        [(key.replace("-", "_"), own) for key, own in given if key != "token"]
    ).encode()
