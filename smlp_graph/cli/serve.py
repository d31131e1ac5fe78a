"""`smlp serve`."""

import os
import sys
import threading
import time
from typing import Annotated
from urllib.parse import urlsplit

import typer
from typer import Option

import smlp_graph
from smlp_graph.cli.options import connected
from smlp_graph.feedback import log

app = typer.Typer()

_SECONDS_A_LINE = 10


@app.command()
def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", help="0 takes any free one.")] = 8474,
    networks: Annotated[
        list[str] | None,
        Option("--network", "-n", help="Hold only this network; repeatable. Default: all."),
    ] = None,
    demo: Annotated[
        bool | None,
        Option("--demo/--no-demo", help="If there is no network, load the demo. Default: ask."),
    ] = None,
    write: Annotated[
        bool, Option(help="Run `refresh` on a network that has no stored results.")
    ] = True,
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A host name by which it may be reached; repeatable."),
    ] = None,
    public_url: Annotated[
        str | None, Option(metavar="URL", help="Its address behind a proxy, such as for TLS.")
    ] = None,
    link: Annotated[
        bool, Option("--link", help="Only print a new sign-in link for a running service.")
    ] = False,
) -> None:
    """Answer applications, Cypher and browsers from memory.

    Example: smlp serve --port 8474
    """
    from smlp_graph.service import app as service
    from smlp_graph.service import http
    from smlp_graph.service.tokens import Tokens, file_of, variable_of

    tokens, address = Tokens.configured(), service.address_of(host, port, public_url)
    if link:
        print(service.sign_in_link(address, tokens))
        return
    with http.listen(host, port) as listener, connected(to_forecast=True) as connection:
        address = service.address_of(host, listener.getsockname()[1], public_url)
        has_tls = address.startswith("https:")
        if not connection.networks():
            _offer_demo(connection, demo)
        if not (http.is_loopback(listener) or has_tls):
            log.warning("Other machines can reach this service, and it has no TLS of its own.")
        for right in ("read", "write"):
            is_given = os.environ.get(variable_of(right))
            log.info(
                "The %s token is in %s.", right, variable_of(right) if is_given else file_of(right)
            )
        host_names = [host, urlsplit(address).hostname or host, *(allow_host or ())]
        with connection.live(networks, write=write) as live:
            served = service.create_app(live, tokens, host_names, has_tls)
            log.info("Serving until Ctrl-C. For a day, this link signs a browser in to read:")
            print(service.sign_in_link(address, tokens), flush=True)
            threading.Thread(target=_show_progress, args=[live], daemon=True).start()
            http.run(served, listener)


def _show_progress(live: "smlp_graph.LiveDatabase") -> None:
    """A line whenever a network's state changes, and now and then while it is at work."""
    said: dict[str, tuple[str, float]] = {}
    while True:
        for status in (network.status() for network in live.networks()):
            name, state = status["network"], status["state"]
            last_state, said_at = said.get(name, ("", 0.0))
            is_due = (
                state not in ("ready", "failed") and time.monotonic() - said_at > _SECONDS_A_LINE
            )
            if state != last_state or is_due:
                log.info("%s", f"{name!r}: {state}. {status['progress']}".strip())
                said[name] = state, time.monotonic()
        time.sleep(0.5)


def _offer_demo(connection: "smlp_graph.Connection", is_wanted: bool | None) -> None:
    if is_wanted is None and sys.stdin.isatty():
        question = "There is no network yet. Load a generated game world to look at?"
        is_wanted = typer.confirm(question, default=True, err=True)
    if is_wanted:
        connection.load_demo()
    else:
        log.info("There is no network yet. `smlp demo` or `smlp load FILE` adds one, at any time.")
