"""Downloads, from a repository that the test serves on loopback."""

import base64
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
from jgo.constants import MAVEN_CENTRAL_URL

from smlp_graph import DatabaseError
from smlp_graph.database.server import jars
from smlp_graph.database.server.repository import chosen_repository
from smlp_graph.database.server.settings import free_port

FILES = {"/g/a/1/a-1.jar": b"first" * 1000, "/g/b/1/b-1.jar": b"second" * 1000}
JAR_LIST = "\n".join(
    f"{hashlib.sha256(data).hexdigest()} {len(data)} {path[1:]}" for path, data in FILES.items()
)


@pytest.fixture
def repository(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["Authorization"]))
            path = urlsplit(self.path).path
            self.send_response(200)
            self.send_header("Content-Length", str(len(FILES[path])))
            self.end_headers()
            self.wfile.write(server.damage.get(path, bytes)(FILES[path]))

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.damage = [], {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("SMLP_CACHE", str(tmp_path))
        monkeypatch.setenv("SMLP_MAVEN_URL", f"http://me:s3cret@127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(jars, "_ATTEMPTS", 2)
        yield server
        server.shutdown()


def contents(folder):
    return sorted(file.read_bytes() for file in folder.rglob("*.jar"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [(lambda data: data[:100], "connection failed"), (bytes.upper, "checksum is wrong")],
)
@pytest.mark.medium
def test_a_damaged_download_is_never_kept_and_the_next_try_resumes(
    repository, tmp_path, damage, message
):
    repository.damage["/g/b/1/b-1.jar"] = damage
    with pytest.raises(DatabaseError, match=message) as raised:
        jars.fetch_jars(JAR_LIST)
    assert "s3cret" not in str(raised.value)
    assert contents(tmp_path) == [b"first" * 1000]
    repository.asked, repository.damage = [], {}
    assert contents(jars.fetch_jars(JAR_LIST)) == sorted(FILES.values())
    assert repository.asked == [
        ("/g/b/1/b-1.jar", "Basic " + base64.b64encode(b"me:s3cret").decode())
    ]


def test_a_jar_damaged_in_the_cache_is_fetched_again(repository):
    next(jars.fetch_jars(JAR_LIST).glob("*.jar")).write_bytes(b"rot")
    assert contents(jars.fetch_jars(JAR_LIST)) == sorted(FILES.values())


def test_mavens_mirror_login_and_proxy_are_honoured(write, tmp_path, monkeypatch):
    monkeypatch.delenv("SMLP_MAVEN_URL", raising=False)
    monkeypatch.setenv("MIRROR_PASSWORD", "s3cret")
    assert chosen_repository(tmp_path / "none.xml").url == MAVEN_CENTRAL_URL
    settings = write(
        """<settings xmlns="urn:maven"><mirrors>
        <mirror><id>no</id><mirrorOf>*,!central</mirrorOf><url>https://no.example</url></mirror>
        <mirror><id>ours</id><mirrorOf>external:*</mirrorOf><url>https://mirror.example/m2/</url></mirror></mirrors>
        <servers><server><id>ours</id><username>me</username><password>${env.MIRROR_PASSWORD}</password></server></servers>
        <proxies><proxy><host>skipped.example</host><nonProxyHosts>*.example</nonProxyHosts></proxy>
        <proxy><host>proxy.example</host><port>3128</port></proxy></proxies></settings>""",
        "settings.xml",
    )
    chosen = chosen_repository(settings)
    assert (chosen.url, chosen.login, chosen.proxy) == (
        "https://mirror.example/m2",
        ("me", "s3cret"),
        "http://proxy.example:3128",
    )


def test_mavens_proxy_wins_over_the_environments(repository, monkeypatch, tmp_path):
    port = repository.server_port
    (tmp_path / "settings.xml").write_text(
        f"<settings><proxies><proxy><protocol>https</protocol><host>127.0.0.1</host><port>{free_port()}</port>"
        f"</proxy><proxy><host>127.0.0.1</host><port>{port}</port></proxy></proxies></settings>"
    )
    monkeypatch.setattr(
        jars, "chosen_repository", lambda: chosen_repository(tmp_path / "settings.xml")
    )
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    for exemptions in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(exemptions, raising=False)
    assert contents(jars.fetch_jars(JAR_LIST)) == sorted(FILES.values())
    # Only a proxy is asked for a whole address.
    assert all(path.startswith("http://") for path, _ in repository.asked)


def test_a_mirror_in_a_folder(monkeypatch, tmp_path):
    mirror = tmp_path / "our mirror"
    monkeypatch.setenv("SMLP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SMLP_MAVEN_URL", mirror.as_uri())
    with pytest.raises(DatabaseError, match="No such file"):
        jars.fetch_jars(JAR_LIST)
    for path, data in FILES.items():
        (mirror / path[1:]).parent.mkdir(parents=True)
        (mirror / path[1:]).write_bytes(data)
    assert contents(jars.fetch_jars(JAR_LIST)) == sorted(FILES.values())
