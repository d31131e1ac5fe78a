"""Who gets in."""

import subprocess
import sys
import time
from urllib.parse import urlsplit

import pytest

from benchmarks.service.process import READ_TOKEN, WRITE_TOKEN
from smlp_graph import InputError
from smlp_graph.service.app import address_of
from smlp_graph.service.tokens import KEY_LIFE, Tokens

NETWORKS, EVENTS = "/api/v1/networks", "/api/v1/networks/none/events"


@pytest.fixture
def cookie(service):
    answer = service.request("GET", "/?" + urlsplit(service.link).query, token=None)
    assert (answer.status, answer.headers["Location"]) == (303, "/")
    assert "HttpOnly" in answer.headers["Set-Cookie"] and "=lax" in answer.headers["Set-Cookie"]
    return answer.headers["Set-Cookie"].partition(";")[0]


def test_only_health_and_the_description_need_no_token(service, game):
    described = service.request("GET", "/openapi.json", token=None).checked().json()["paths"]
    assert service.request("GET", "/health", token=None).checked().json()["neo4j"] == "up"
    routes = [(verb.upper(), path) for path in described for verb in described[path]]
    routes += [("GET", path) for path in ("/", "/explorer.js", "/networks/x/briefing", "/other")]
    assert len(routes) > 10
    for method, path in routes:
        for token in (None, "wrong", READ_TOKEN[:-1]) * (path != "/health"):
            answer = service.request(method, path.format(network="x"), token=token)
            assert answer.status == 401 and game.name not in answer.text, path


def test_only_the_write_token_in_a_header_writes(service, cookie):
    def status(path=EVENTS, token=None, **headers):
        return service.request("POST", path, b"[]", token, **headers).status

    assert status(token=WRITE_TOKEN) == 404 and status(token=READ_TOKEN) == 403
    assert status(Cookie=cookie) == status(f"{EVENTS}?token={WRITE_TOKEN}") == 401
    assert service.request("GET", f"{NETWORKS}?token={WRITE_TOKEN}", token=None).status == 401
    assert service.request("GET", f"{NETWORKS}?token={READ_TOKEN}", token=None).status == 200
    assert not any(token in service.log + service.link for token in (READ_TOKEN, WRITE_TOKEN))


def test_a_link_signs_a_browser_in_and_other_sites_cannot_use_that(service, cookie):
    def status(**headers):
        return service.request("GET", NETWORKS, token=None, **{"Cookie": cookie} | headers).status

    assert status() == status(Origin=service.address) == status(Host="localhost") == 200
    assert status(Cookie=cookie[:-2]) == status(Cookie=cookie.split("=")[0] + "=") == 401
    assert status(Host="other.example") == status(Host="127.0.0.1.other.example") == 400
    assert status(Origin="http://other.example") == status(Origin="null") == 403
    assert status(Origin="http://127.0.0.1:1") == 403
    assert status(Sec_Fetch_Site="same-site", Sec_Fetch_Dest="script") == 403
    assert status(Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document") == 200
    assert service.request("GET", "/?sign_in=wrong", token=None).status == 401


def test_it_listens_on_loopback_alone(service):
    sockets = service.process.net_connections()
    assert {own.laddr.ip for own in sockets if own.status == "LISTEN"} == {"127.0.0.1"}


def test_keys_expire_and_belong_to_one_token_and_one_use(monkeypatch):
    tokens, now = Tokens("for-reading", "for-writing"), time.time()
    key = tokens.new_key("link")
    assert tokens.accepts_key("link", key) and not tokens.accepts_key("cookie", key)
    assert not Tokens("a-new-token", "for-writing").accepts_key("link", key)
    monkeypatch.setattr(time, "time", lambda: now + KEY_LIFE["link"] + 5)
    assert not tokens.accepts_key("link", key)


def test_weak_tokens_and_odd_addresses_are_refused(smlp, monkeypatch):
    for read, write in (("short", "long-enough"), ("the-same-one", "the-same-one")):
        with pytest.raises(InputError):
            Tokens(read, write)
    with pytest.raises(InputError, match="without a path"):
        address_of("127.0.0.1", 1, "https://smlp.example/under")
    monkeypatch.setenv("SMLP_READ_TOKEN", READ_TOKEN)
    monkeypatch.setenv("SMLP_WRITE_TOKEN", WRITE_TOKEN)
    address, key = smlp("serve", "--link", "--public-url", "https://smlp.example/").out.split("=")
    assert address == "https://smlp.example/?sign_in"
    assert Tokens.configured().accepts_key("link", key.strip())


def test_a_busy_port_is_named(service, smlp):
    assert f"port {service.port}" in smlp("serve", "--port", service.port).err


@pytest.mark.slow
def test_schemathesis_finds_no_fault(service, feed, tmp_path):
    """The description cannot say which texts are players or times, so valid ones may be refused."""
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nnetwork = "{feed[0].name}"\n')
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.address}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {WRITE_TOKEN}", "--seed", "0"]
    command += ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    command += ["--max-examples", "25", "--phases", "coverage,fuzzing"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0 and "Tested: 10" in result.stdout, result.stdout + result.stderr
