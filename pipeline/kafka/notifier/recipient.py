"""A URL that takes JSON. It may hold a secret anywhere, so only its host and port are shown."""

import ipaddress
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http.client import responses
from importlib.metadata import version
from urllib.parse import urlsplit

import aiohttp

_TIMEOUT_SECONDS = 10
_LONGEST_RETRY_AFTER = 300
_UNAVAILABLE = (429, 502, 503, 504)


class DeliveryError(Exception):
    """`refused` is true if the fault may lie with what was sent. `retry_after` is in seconds."""

    def __init__(self, cause: str, *, refused: bool = False, retry_after: int = 0) -> None:
        super().__init__(cause)
        self.refused, self.retry_after = refused, retry_after


class Recipient:
    def __init__(self, url: str, session: aiohttp.ClientSession) -> None:
        self._url, self._session = url, session
        self.address = urlsplit(url).netloc.rpartition("@")[2]

    async def post(self, body: bytes) -> None:
        """Return if it answers 2xx."""
        try:
            # After a redirection the request would be a GET, which succeeds and delivers nothing.
            async with self._session.post(self._url, data=body, allow_redirects=False) as answer:
                status, wait = answer.status, answer.headers.get("Retry-After", "")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise DeliveryError(_cause(error)) from None
        if not 200 <= status < 300:
            raise DeliveryError(
                f"it answers {status} {responses.get(status, '')}".rstrip(),
                refused=status not in _UNAVAILABLE,
                retry_after=int(min(float(wait), _LONGEST_RETRY_AFTER)) if wait.isdecimal() else 0,
            )


@asynccontextmanager
async def recipient(url: str, tls: ssl.SSLContext, token: str = "") -> AsyncIterator[Recipient]:
    headers = {"Content-Type": "application/json", "User-Agent": f"ockg/{version('ockg')}"}
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls, force_close=True),
        timeout=aiohttp.ClientTimeout(_TIMEOUT_SECONDS),
        headers=headers | ({"Authorization": f"Bearer {token}"} if token else {}),
        trust_env=not _is_local(urlsplit(url).hostname or ""),
    ) as session:
        yield Recipient(url, session)


def _is_local(host: str) -> bool:
    """No proxy could reach it."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _cause(error: Exception) -> str:
    """Never the error's own words, which may repeat the URL."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        reason = getattr(error.certificate_error, "verify_message", "").rstrip(".")
        return f"its TLS certificate is not trusted ({reason})"
    if isinstance(error, aiohttp.ClientSSLError):
        return "the TLS handshake fails"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "no host has this name"
    if isinstance(error, TimeoutError):
        return f"no answer within {_TIMEOUT_SECONDS}s"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return f"the exchange broke off ({type(error).__name__})"
