"""Which Maven repository the jars come from: our override, the user's mirror, or Central."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from jgo.constants import MAVEN_CENTRAL_URL

from smlp_graph.errors import DatabaseError


@dataclass(frozen=True)
class Repository:
    url: str
    login: tuple[str, str] | None = field(default=None, repr=False)
    proxy: str | None = field(default=None, repr=False)


def chosen_repository(settings_file: Path | None = None) -> Repository:
    settings = _read_settings(settings_file or Path.home() / ".m2" / "settings.xml")
    url, login = os.environ.get("SMLP_MAVEN_URL"), None
    if not url:
        url, login = _central_mirror(settings) or (MAVEN_CENTRAL_URL, None)
    parts = urlsplit(url)
    if parts.username:
        login = unquote(parts.username), unquote(parts.password or "")
        url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return Repository(url.rstrip("/"), login, _proxy(settings, parts.scheme, parts.hostname or ""))


def _read_settings(file: Path) -> Element:
    if not file.is_file():
        return Element("settings")
    try:
        root: Element = ElementTree.parse(file).getroot()
    except (OSError, ParseError, DefusedXmlException) as error:
        raise DatabaseError(f"Cannot read Maven's settings in {file}: {error}") from error
    return root


def _text(element: Element, name: str) -> str:
    text = element.findtext(f"{{*}}{name}", "").strip()
    return re.sub(r"\$\{env\.(\w+)\}", lambda match: os.environ.get(match[1], ""), text)


def _central_mirror(settings: Element) -> tuple[str, tuple[str, str] | None] | None:
    mirrors = settings.findall("{*}mirrors/{*}mirror")
    # As in Maven, a mirror of Central by name wins over a pattern.
    for mirror in sorted(mirrors, key=lambda mirror: _text(mirror, "mirrorOf") != "central"):
        patterns = {pattern.strip() for pattern in _text(mirror, "mirrorOf").split(",")}
        if patterns & {"central", "*", "external:*"} and "!central" not in patterns:
            logins = {
                _text(server, "id"): (_text(server, "username"), _text(server, "password"))
                for server in settings.findall("{*}servers/{*}server")
            }
            return _text(mirror, "url"), logins.get(_text(mirror, "id"))
    return None


def _proxy(settings: Element, scheme: str, host: str) -> str | None:
    # As in Maven, a proxy for HTTP serves HTTPS too if that has none of its own.
    for proxy in (
        proxy
        for protocol in (scheme, "http")
        for proxy in settings.findall("{*}proxies/{*}proxy")
        if (_text(proxy, "protocol").lower() or "http") == protocol
    ):
        exempt = re.split(r"[|,]", _text(proxy, "nonProxyHosts"))
        patterns = (re.escape(name.strip()).replace(r"\*", ".*") for name in exempt)
        if _text(proxy, "active") == "false" or any(re.fullmatch(p, host) for p in patterns):
            continue
        user, password = (quote(_text(proxy, name), safe="") for name in ("username", "password"))
        login = f"{user}:{password}@" if user else ""
        return f"http://{login}{_text(proxy, 'host')}:{_text(proxy, 'port') or 8080}"
    return None
