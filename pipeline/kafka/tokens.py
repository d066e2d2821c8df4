"""Bearer tokens for SASL: from a file, from an OAuth server, or signed for Amazon MSK's IAM."""

import asyncio
import base64
import logging
import math
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from http.client import HTTPException
from importlib import import_module
from urllib.error import HTTPError, URLError
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

import orjson
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka.credentials import secret, tls_context

log = logging.getLogger(__name__)

_UNSTATED_LIFETIME_SECONDS = 60
_PAUSE_SECONDS = 5
"""After a failure or a refusal, before the source is asked again."""
_PATIENCE_SECONDS = 1
"""For a new token, while the old one would do. A heartbeat may be waiting."""


class NoTokenError(KafkaConnectionError):  # type: ignore[misc]
    """To aiokafka's clients a failed connection, which they try again."""


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    seconds: float
    """How long it lasts. 0 for one that is read anew each time."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all connections, of any thread, replaced when half its life is over.

    While its source fails, it is used for as long as it lasts.
    """

    def __init__(self, fetch: Callable[[], Token], extensions: dict[str, str]) -> None:
        self._fetch, self._extensions = fetch, extensions
        self._turn, self._thread = threading.Lock(), ThreadPoolExecutor(1)
        self._fetching: Future[None] | None = None
        self._value, self._failure = "", ""
        self._expires_at = self._due_at = -math.inf

    async def token(self) -> str:
        with self._turn:
            if time.monotonic() >= self._due_at:
                self._due_at = math.inf
                self._fetching = self._thread.submit(self._replace)
        if self._fetching is not None and not self._fetching.done():
            patience = _PATIENCE_SECONDS if time.monotonic() < self._expires_at else None
            await asyncio.wait([asyncio.wrap_future(self._fetching)], timeout=patience)
        if self._failure and time.monotonic() >= self._expires_at:
            raise NoTokenError(self._failure)
        return self._value

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def refused(self) -> None:
        """A broker did not take it: it may have been revoked."""
        with self._turn:
            if self._due_at < math.inf:
                self._due_at = min(self._due_at, time.monotonic() + _PAUSE_SECONDS)

    def _replace(self) -> None:
        asked_at = time.monotonic()
        try:
            token = self._fetch()
        # AWS's library has many errors of its own.
        except Exception as error:
            if self._value and not self._failure:
                log.warning("No new token for Kafka: %s Still trying.", error)
            self._failure, self._due_at = str(error), time.monotonic() + _PAUSE_SECONDS
        else:
            self._value, self._failure = token.value, ""
            self._expires_at, self._due_at = asked_at + token.seconds, asked_at + token.seconds / 2


@cache
def tokens_for(kafka: KafkaConfig) -> Tokens:
    fetch: Callable[[], Token]
    if kafka.sasl_aws_region:
        fetch = partial(_from_aws, _aws_signer(), kafka.sasl_aws_region)
    elif kafka.sasl_oauth_token_url:
        client = ":".join(map(quote_plus, user_and_password(kafka)))
        fetch = partial(_from_server, kafka, client, tls_context(kafka, "sasl_oauth"))
    else:
        fetch = partial(_from_file, kafka)
        fetch()
    return Tokens(fetch, dict(kafka.sasl_oauth_extensions or ()))


def user_and_password(kafka: KafkaConfig) -> tuple[str, str]:
    password = secret(kafka, "sasl_password")
    if not kafka.sasl_username or not password:
        raise InputError(
            f"{kafka.security_protocol} needs a user and a password. Under [kafka], set "
            "sasl_username, and sasl_password_file or the variable OCKG_KAFKA__SASL_PASSWORD."
        )
    return kafka.sasl_username, password


def _from_file(kafka: KafkaConfig) -> Token:
    if len(words := secret(kafka, "sasl_oauth_token").split()) != 1:
        raise InputError(f"{kafka.sasl_oauth_token_file} must hold one token and nothing else.")
    return Token(words[0], 0)


def _from_server(kafka: KafkaConfig, client: str, tls: ssl.SSLContext) -> Token:
    """OAuth 2's grant for client credentials (RFC 6749, section 4.4)."""
    form = {"grant_type": "client_credentials"}
    form |= {"scope": kafka.sasl_oauth_scope} if kafka.sasl_oauth_scope else {}
    request = Request(str(kafka.sasl_oauth_token_url), urlencode(form).encode())
    # The secret must not follow a redirection to another host.
    login = base64.b64encode(client.encode()).decode()
    request.add_unredirected_header("Authorization", f"Basic {login}")
    request.add_header("Accept", "application/json")
    server = f"the OAuth server at {request.host}"
    try:
        with urlopen(request, timeout=kafka.connect_timeout / SECOND, context=tls) as response:
            answer = orjson.loads(response.read())
        seconds = float(answer.get("expires_in") or _UNSTATED_LIFETIME_SECONDS)
        return Token(answer["access_token"].strip(), seconds)
    except HTTPError as refusal:
        cause = refusal.reason
        with refusal, suppress(ValueError, KeyError, TypeError, OSError, HTTPException):
            cause = orjson.loads(refusal.read())["error"]
        raise OckgError(
            f"{server} answers {refusal.code} ({cause}). "
            "Check sasl_oauth_token_url, sasl_username, sasl_password and sasl_oauth_scope."
        ) from None
    except (OSError, HTTPException) as error:
        reason = error.reason if isinstance(error, URLError) else error
        raise OckgError(f"{server} cannot be reached ({reason}).") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise OckgError(f"{server} answers with no token. Check sasl_oauth_token_url.") from None


def _aws_signer() -> Callable[[str], tuple[str, int]]:
    try:
        library = import_module("aws_msk_iam_sasl_signer.MSKAuthTokenProvider")
    except ImportError:
        raise InputError(
            "AWS_MSK_IAM needs the extra ockg[msk]. In ockg's folder: pip install '.[msk]'"
        ) from None
    signer: Callable[[str], tuple[str, int]] = library.generate_auth_token
    return signer


def _from_aws(sign: Callable[[str], tuple[str, int]], region: str) -> Token:
    try:
        value, expires_ms = sign(region)
    except AttributeError:
        # The signer uses the credentials without looking whether there are any.
        raise OckgError("no AWS credentials are set: give ockg a role or a profile.") from None
    return Token(value, expires_ms / 1000 - time.time())
