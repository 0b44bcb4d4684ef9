"""Download one file, either over HTTP or as a wheel through pip."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urljoin, urlsplit

from twcat.base.errors import RunError
from twcat.base.limits import MIB
from twcat.base.progress import log, progress_bar
from twcat.storage.files import atomic_write
from twcat.version import __version__

if TYPE_CHECKING:
    from urllib3 import BaseHTTPResponse, PoolManager, Retry

TIMEOUT_SECONDS = 30.0
ATTEMPTS = 3
PAUSE_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 120
_MAX_REDIRECTS = 10
_MAX_DOWNLOAD_MIB = 1024


class _FetchError(Exception):
    """A download from one address failed, and another address may still work."""


def fetch_file(addresses: Iterable[str], sha256: str | None, target: Path) -> None:
    """Download a file to `target` from the first URL that works, or raise `RunError`.

    The file must have the checksum `sha256`, unless that is None.
    """
    from urllib3.exceptions import HTTPError

    failures = []
    for address in addresses:
        log.info("Downloading %s", address)
        try:
            _fetch_from_address(address, sha256, target)
            return
        except (_FetchError, HTTPError) as error:
            failures.append(f"{address}: {_describe_failure(error)}")
    raise RunError("\n  ".join(failures))


def fetch_package(requirement: str, sha256: str, target: Path) -> None:
    """Download a wheel to `target` with pip and verify its checksum, or raise `RunError`.

    Only its data files are needed. The wheel is never installed, and none of its code runs.
    `requirement` is a pip requirement, such as `name==1.0`.
    """
    log.info("Downloading %s with pip", requirement)
    options = ["--no-deps", "--only-binary=:all:", "--no-input", "--disable-pip-version-check"]
    environment = dict(os.environ)
    if index_url := environment.get("UV_DEFAULT_INDEX") or environment.get("UV_INDEX_URL"):
        environment.setdefault("PIP_INDEX_URL", index_url)
    with tempfile.TemporaryDirectory() as scratch:
        process = subprocess.run(
            [*_find_pip_command(), "download", *options, "--quiet", "--dest", scratch, requirement],
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            check=False,
        )
        wheel = Path(scratch, target.name)
        if not wheel.exists():
            last_error_line = process.stderr.strip().rpartition("\n")[2]
            raise RunError(f"pip download {requirement}: {last_error_line}")
        content = wheel.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise RunError(f"pip download {requirement}: wrong checksum")
    with atomic_write(target) as stream:
        stream.write(content)


def _find_pip_command() -> list[str]:
    """Return the command line that runs pip, or raise `RunError` if there is none.

    An environment made by uv has no pip, but Python bundles a pip wheel that can be run directly.
    """
    if find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    ensurepip = find_spec("ensurepip")
    if ensurepip and ensurepip.origin:
        for wheel in Path(ensurepip.origin).parent.glob("*/pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    for program, *arguments in (["pip3"], ["pip"], ["uv", "tool", "run", "pip"]):
        if path := shutil.which(program):
            return [path, *arguments]
    raise RunError(
        "downloading this corpus needs pip or uv, and neither was found. Install one of them."
    )


def _fetch_from_address(address: str, sha256: str | None, target: Path) -> None:
    """Download one URL to `target`, following redirects and retrying if the transfer breaks."""
    from urllib3.exceptions import ProtocolError, ReadTimeoutError, SSLError

    retry = _make_retry_policy()
    for _ in range(_MAX_REDIRECTS + ATTEMPTS):
        # Redirects are followed here, since another host may need another proxy, or none.
        with _make_pool_manager(address) as pool_manager:
            response = pool_manager.request(
                "GET", address, retries=retry, redirect=False, preload_content=False
            )
            try:
                if location := response.get_redirect_location():
                    address = urljoin(address, location)
                    continue
                _save_response(response, sha256, target)
                return
            except (ProtocolError, ReadTimeoutError, SSLError) as error:
                # urllib3 does not retry a request whose response has begun to stream.
                retry = (response.retries or retry).increment("GET", address, error=error)
                retry.sleep()
            finally:
                response.close()
    raise _FetchError("too many redirects")


def _make_retry_policy() -> "Retry":
    """Return a urllib3 policy that retries timeouts, rate limits and server errors."""
    from urllib3 import Retry

    class BoundedWaitRetry(Retry):
        """A retry policy that gives up if the server asks for a long wait."""

        def get_retry_after(self, response: "BaseHTTPResponse") -> float | None:
            """Return the seconds in the Retry-After header or None, and raise if too many."""
            from urllib3.exceptions import InvalidHeader

            with suppress(InvalidHeader):
                seconds = super().get_retry_after(response)
                if seconds and seconds > LONGEST_WAIT_SECONDS:
                    raise _FetchError(f"HTTP {response.status}; try again in {seconds:,.0f} s")
                if seconds:
                    log.info("The server asks to wait %.0f s.", seconds)
                return seconds
            return None

    return BoundedWaitRetry(
        total=ATTEMPTS - 1,
        connect=1,
        backoff_factor=PAUSE_SECONDS,
        status_forcelist=(408, 429, *range(500, 600)),
        raise_on_status=False,
    )


def _make_pool_manager(address: str) -> "PoolManager":
    """Return a urllib3 pool manager for a URL, honouring `https_proxy`, `no_proxy` and the like."""
    from urllib.request import getproxies, proxy_bypass

    import urllib3

    url = urlsplit(address)
    proxies = getproxies()
    headers = {"User-Agent": f"twcat/{__version__}"}
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(url.netloc):
        return urllib3.PoolManager(headers=headers, timeout=TIMEOUT_SECONDS)
    proxy_url = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    credentials = proxy_url.auth and unquote(proxy_url.auth)
    return urllib3.ProxyManager(
        proxy_url._replace(auth=None).url,
        headers=headers,
        proxy_headers=urllib3.make_headers(proxy_basic_auth=credentials),
        timeout=TIMEOUT_SECONDS,
    )


def _save_response(response: "BaseHTTPResponse", sha256: str | None, target: Path) -> None:
    """Stream a response's body to `target`.

    Raise `_FetchError` and write nothing if the status is not 200, the body exceeds the limit for
    downloads, or its SHA-256 differs from `sha256`.
    """
    if response.status != 200:
        raise _FetchError(f"HTTP {response.status}")
    digest = hashlib.sha256()
    with (
        atomic_write(target) as stream,
        progress_bar(target.name, response.length_remaining, unit="B", unit_scale=True) as bar,
    ):
        # Some servers label a .gz file's own compression as an encoding, so it is not decoded.
        for block in response.stream(65536, decode_content=False):
            stream.write(block)
            digest.update(block)
            bar.update(len(block))
            if stream.tell() > _MAX_DOWNLOAD_MIB * MIB:
                raise _FetchError(f"the file is over the limit of {_MAX_DOWNLOAD_MIB:,} MiB")
        if sha256 not in (None, digest.hexdigest()):
            raise _FetchError(f"wrong checksum: got SHA-256 {digest.hexdigest()}")


def _describe_failure(error: BaseException) -> str:
    """Return a short reason for a failed download, without urllib3's nested exception text."""
    from urllib3 import exceptions

    if isinstance(error, exceptions.MaxRetryError):
        error = getattr(error, "reason", None) or error
    if isinstance(error, exceptions.ProxyError):
        return f"the proxy cannot be used ({_describe_failure(error.original_error)})"
    if isinstance(error, exceptions.NewConnectionError):
        return str(error.__cause__ or error)
    if isinstance(error, exceptions.TimeoutError):
        return "timed out"
    if isinstance(error, exceptions.ProtocolError):
        return "the connection was cut"
    return str(error)
