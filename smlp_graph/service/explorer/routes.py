"""The explorer's addresses."""

from collections.abc import Callable
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, RedirectResponse

from smlp_graph.errors import unknown_name
from smlp_graph.service.explorer import neighbourhood, overviews, players
from smlp_graph.service.explorer.page import Page, PageRequest, address_of
from smlp_graph.service.responses import table_as_csv, templates
from smlp_graph.service.routes import network_of

_PAGES: dict[str, Callable[[PageRequest], Page]] = {
    "briefing": overviews.briefing,
    "layers": overviews.layers,
    "record": overviews.record,
    "search": overviews.search,
    "player": players.player,
    "activity": players.activity,
    "list": players.one_list,
    "pair": players.pair,
    "neighbourhood": neighbourhood.neighbourhood,
}

router = APIRouter()


@router.get("/")
async def home(request: Request) -> Response:
    networks = request.app.state.live.networks()
    if len(networks) == 1:
        return RedirectResponse(address_of(networks[0].name, "briefing"), 303)
    statuses = [network.status() for network in networks]
    page = templates().get_template("networks.html")
    return HTMLResponse(page.render(statuses=statuses, address_of=address_of, network=None))


@router.get("/explorer.js")
async def script() -> Response:
    text = (files("smlp_graph.service.explorer") / "templates" / "explorer.js").read_bytes()
    return Response(text, media_type="text/javascript")


@router.get("/networks/{network:path}/{name}")
async def page_of_network(request: Request, network: str, name: str) -> Response:
    live, parameters = network_of(request, network), dict(request.query_params)
    if name not in _PAGES:
        raise HTTPException(404, "There is no such page.")
    download = parameters.pop("download", None)

    def work() -> Response:
        asked = PageRequest(live, name, parameters)
        page = _PAGES[name](asked)
        if download is None:
            variables = asked.variables() | page.variables | {"tables": page.tables}
            return HTMLResponse(templates().get_template(page.template).render(variables))
        if download not in page.tables:
            raise unknown_name("table", download, page.tables)
        return table_as_csv(page.tables[download], asked.now.cautions(), download)

    response: Response = await request.app.state.queues.quick.run(work)
    return response
