"""The routes for applications and for Cypher. Each parses, asks a live network and answers."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.security import APIKeyQuery, HTTPBearer
from starlette.exceptions import HTTPException

from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.api.live.network import LiveNetwork
from smlp_graph.errors import InputError
from smlp_graph.feedback import collecting
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.service import parameters, schemas
from smlp_graph.service.bodies import Body
from smlp_graph.service.limits import FEW_PAIRS, FEW_PLAYERS, MOST_ROWS
from smlp_graph.service.responses import as_json, table_as_csv, table_as_json

# These only describe the tokens. `AccessControl` has checked them.
_BEARER = Depends(HTTPBearer(auto_error=False, description="SMLP_READ_TOKEN or SMLP_WRITE_TOKEN."))
_IN_ADDRESS = Depends(APIKeyQuery(name="token", auto_error=False, description="SMLP_READ_TOKEN."))
_READING: dict[str, Any] = {"responses": schemas.TABLE, "dependencies": [_IN_ADDRESS]}
_BYTES_PER_PAIR = 10

router = APIRouter(prefix="/api/v1/networks", responses=schemas.REFUSALS, dependencies=[_BEARER])


def network_of(request: Request, name: str) -> LiveNetwork:
    try:
        network: LiveNetwork = request.app.state.live.network(name)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    return network


@router.get("", dependencies=[_IN_ADDRESS])
async def networks(request: Request) -> Response:
    """Each network, and how far its reading or its training has got."""
    return as_json({"rows": [network.status() for network in request.app.state.live.networks()]})


@router.get("/{network:path}/predict", **_READING)
async def predict(
    request: Request, network: str, given: Annotated[parameters.Predict, Query()]
) -> Response:
    """Each source's likeliest targets, or other lists. Nothing is written."""
    if given.exhaustive and not given.players:
        raise InputError("Here, exhaustive needs a source or a target.")
    if given.players * given.top > MOST_ROWS:
        raise InputError(f"The lists may have {MOST_ROWS:,} rows in all. Give a smaller top.")
    keywords = given.keywords()
    is_slow = not 0 < given.players <= FEW_PLAYERS or LiveAnswers.needs_rebuilding(**keywords)
    return await _answer(request, network, given, is_slow, lambda now: now.predict(**keywords))


@router.post("/{network:path}/score", responses=schemas.TABLE, openapi_extra=schemas.PAIRS_BODY)
async def score(
    request: Request, network: str, given: Annotated[parameters.Score, Query()]
) -> Response:
    """Each pair's score and probability, in the order given."""
    body, keywords = await Body.of(request), given.keywords()
    is_large = len(body.content) > FEW_PAIRS * _BYTES_PER_PAIR
    is_slow = is_large or LiveAnswers.needs_rebuilding(**keywords)
    return await _answer(
        request, network, given, is_slow, lambda now: now.score(body.pairs(), **keywords)
    )


@router.get("/{network:path}/score", **_READING)
async def score_for_cypher(
    request: Request, network: str, given: Annotated[parameters.ScoreInAddress, Query()]
) -> Response:
    """`position, score, probability` for each pair, with blanks for one that cannot be scored."""
    if len(given.source) != len(given.target):
        raise InputError("Give a target for each source.")

    def ask(now: LiveAnswers) -> pd.DataFrame:
        ends = given.source, given.target
        xs, ys = (now.state.graph.numbers_of(arrow_texts(ids)) for ids in ends)
        places = np.flatnonzero((np.minimum(xs, ys) >= 0) & (xs != ys))
        table = now.score([(ends[0][place], ends[1][place]) for place in places], given.layer)
        figures = table[["score", "probability"]].set_axis(places).reindex(range(len(xs)))
        # Cypher cannot read "-inf", the score of a pair that cannot exist.
        figures = figures.replace(-np.inf, np.nan).reset_index(names="position")
        figures.attrs = table.attrs
        return figures

    return await _answer(request, network, given, False, ask)


@router.get("/{network:path}/explain", **_READING)
async def explain(
    request: Request, network: str, given: Annotated[parameters.Explain, Query()]
) -> Response:
    """A pair's score, what made it up, and its history."""
    keywords = given.keywords()
    is_slow = LiveAnswers.needs_rebuilding(**keywords)
    return await _answer(request, network, given, is_slow, lambda now: now.explain(**keywords))


@router.get("/{network:path}/outlook", **_READING)
async def outlook(
    request: Request, network: str, given: Annotated[parameters.Outlook, Query()]
) -> Response:
    """How much each player will send and receive."""
    return await _answer(request, network, given, True, lambda now: now.outlook(**given.keywords()))


@router.get("/{network:path}/churn", **_READING)
async def churn(
    request: Request, network: str, given: Annotated[parameters.Churn, Query()]
) -> Response:
    """Each active player's or tie's chance of going quiet."""
    return await _answer(request, network, given, True, lambda now: now.churn(**given.keywords()))


@router.get("/{network:path}/surprises", **_READING)
async def surprises(
    request: Request, network: str, given: Annotated[parameters.Surprises, Query()]
) -> Response:
    """What was least expected in the last snapshot."""
    keywords = given.keywords()
    return await _answer(request, network, given, True, lambda now: now.surprises(**keywords))


@router.post(
    "/{network:path}/events",
    responses={200: {"model": schemas.StoredBatch}},
    openapi_extra=schemas.EVENTS_BODY,
)
async def events(
    request: Request, network: str, given: Annotated[parameters.Events, Query()]
) -> Response:
    """Store all the events or none. It answers after the commit, and later answers have them."""
    if request.state.right != "write":
        raise HTTPException(403, "Adding events needs the write token.")
    live, body = network_of(request, network), await Body.of(request)

    def store() -> Response:
        with collecting() as feedback, body.as_file() as file:
            summary = live.load(file, **body.reading() | given.keywords())
        counts = "created", "replaced", "unchanged", "added_to", "understood", "network"
        answer = {"received": summary.events} | {name: getattr(summary, name) for name in counts}
        now = {"events": live.status().get("events"), "warnings": feedback.warnings}
        return as_json(answer | now)

    response: Response = await request.app.state.queues.batches.run(store)
    return response


async def _answer(
    request: Request,
    network: str,
    given: Any,
    is_slow: bool,
    ask: Callable[[LiveAnswers], pd.DataFrame],
) -> Response:
    live, queues = network_of(request, network), request.app.state.queues

    def work() -> Response:
        with collecting() as feedback:
            now = live.now()
            table = ask(now)
        if given.format == "json":
            return table_as_json(table, feedback.warnings)
        warnings = list(dict.fromkeys([*now.cautions(), *feedback.warnings]))
        return table_as_csv(table, warnings, request.scope["route"].path.rpartition("/")[2])

    response: Response = await (queues.slow if is_slow else queues.quick).run(work)
    return response
