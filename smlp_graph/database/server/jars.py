"""Keeps a verified copy of Neo4j's jars in the cache folder."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
from filelock import FileLock

from smlp_graph.database.server.repository import Repository, chosen_repository
from smlp_graph.errors import DatabaseError
from smlp_graph.feedback import Advance, log, step
from smlp_graph.resources import cache_folder

_ATTEMPTS = 3
_PARALLEL_DOWNLOADS = 6
_TIMEOUT_SECONDS = (10, 60)


@dataclass(frozen=True)
class Jar:
    sha256: str
    size: int
    path: str

    @property
    def file_name(self) -> str:
        # Two groups can publish jars of one name.
        return f"{self.sha256[:8]}-{PurePosixPath(self.path).name}"

    def is_in(self, folder: Path) -> bool:
        file = folder / self.file_name
        return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256


def folder_for(jar_list: str) -> Path:
    sums = "".join(jar.sha256 for jar in _listed(jar_list))
    return cache_folder() / f"jars-{hashlib.sha256(sums.encode()).hexdigest()[:12]}"


def fetch_jars(jar_list: str) -> Path:
    """The folder that holds exactly the listed jars, after downloading any that are missing."""
    jars, folder = _listed(jar_list), folder_for(jar_list)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "download.lock"):
        if missing := [jar for jar in jars if not jar.is_in(folder)]:
            _download_all(missing, folder)
    return folder


def _listed(jar_list: str) -> list[Jar]:
    rows = (line.split() for line in jar_list.splitlines() if line and not line.startswith("#"))
    return [Jar(sha256, int(size), path) for sha256, size, path in rows]


def _download_all(jars: list[Jar], folder: Path) -> None:
    repository = chosen_repository()
    size = sum(jar.size for jar in jars)
    log.info("Fetching Neo4j Community (GPL-3.0, %.0f MB) into %s.", size / 1e6, folder)
    with step("Downloading Neo4j", size) as advance, requests.Session() as session:
        pool = ThreadPoolExecutor(_PARALLEL_DOWNLOADS)
        try:
            list(pool.map(lambda jar: _download(jar, folder, repository, session, advance), jars))
        finally:
            pool.shutdown(cancel_futures=True)


def _download(
    jar: Jar, folder: Path, repository: Repository, session: requests.Session, advance: Advance
) -> None:
    url = f"{repository.url}/{jar.path}"
    for attempt in range(_ATTEMPTS):
        time.sleep(attempt)
        try:
            content = _fetched(url, repository, session)
        except _UnavailableError as error:
            problem = str(error)
            if error.is_final:
                break
            continue
        if hashlib.sha256(content).hexdigest() == jar.sha256:
            partial = folder / f"{jar.file_name}.part"
            partial.write_bytes(content)
            partial.replace(folder / jar.file_name)
            advance(jar.size)
            return
        problem = "its checksum is wrong"
    raise DatabaseError(
        f"Cannot download {url}: {problem}. What has arrived is kept, so try again. "
        "SMLP_MAVEN_URL names another repository, and NEO4J_URI a server of your own."
    )


class _UnavailableError(Exception):
    def __init__(self, problem: str, is_final: bool) -> None:
        super().__init__(problem)
        self.is_final = is_final


def _fetched(url: str, repository: Repository, session: requests.Session) -> bytes:
    if urlsplit(url).scheme == "file":
        try:
            return Path(url2pathname(urlsplit(url).path)).read_bytes()
        except OSError as error:
            raise _UnavailableError(str(error.strerror), is_final=True) from error
    # By scheme, or the environment's HTTPS_PROXY would win.
    proxies = dict.fromkeys(("http", "https"), repository.proxy) if repository.proxy else None
    try:
        response = session.get(
            url, auth=repository.login, proxies=proxies, timeout=_TIMEOUT_SECONDS
        )
    except requests.RequestException as error:
        # The error's own text can quote a proxy's password.
        raise _UnavailableError(f"the connection failed ({type(error).__name__})", False) from None
    if not response.ok:
        status = response.status_code
        raise _UnavailableError(f"HTTP {status}", is_final=status in (401, 403, 404))
    return response.content
