"""The connection under each of ockg's clients, Faust's included. It does what aiokafka's omits.

It never has a topic made by asking about it, renews its SASL session in time (KIP-368), and says
when a quota holds it back. aiokafka has no way to be given a connection, so importing this module
puts it in place, for the clients whose id starts with `CLIENT_ID`.
"""

import asyncio
import logging
import math
import time
from typing import Any

from aiokafka import conn, errors
from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from ockg.pipeline.kafka.throttling import THROTTLING

log = logging.getLogger(__name__)

CLIENT_ID = "ockg"

_CLUSTER_DENIED = errors.ClusterAuthorizationFailedError.errno
# A request may wait behind a long poll, and the broker looks at the session only when it reads it.
_RENEW_AT = 0.6
_LEAST_SECONDS_BETWEEN_RENEWALS = 1.0
"""A broker takes a quicker one for a breach of the protocol."""


class Connection(AIOKafkaConnection):  # type: ignore[misc]
    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(host, port, **options)
        self._renew_at = math.inf
        self._renewal: asyncio.Task[None] | None = None

    async def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, SaslHandShakeRequest | SaslAuthenticateRequest):
            return await self._sign_in(request)
        if isinstance(request, MetadataRequest):
            request = MetadataRequest(request._topics, allow_auto_topic_creation=False)
        if self._renewal is None and time.monotonic() > self._renew_at:
            self._renewal = asyncio.create_task(self._renew())
        if self._renewal is not None:
            await asyncio.shield(self._renewal)
        response = await super().send(request, expect_response)
        if milliseconds := getattr(response, "throttle_time_ms", 0):
            THROTTLING.add(f"{self.host}:{self.port}", request.API_KEY, milliseconds / 1000)
        if isinstance(request, InitProducerIdRequest) and response.error_code == _CLUSTER_DENIED:
            log.error("Before Kafka 2.8, a user who writes needs IdempotentWrite on the cluster.")
        return response

    async def _sign_in(self, request: Any) -> Any:
        asked_at = time.monotonic()
        response = await super().send(request)
        if isinstance(request, SaslAuthenticateRequest):
            # A refused token gets a status and no error code, which aiokafka takes for a yes.
            if self._sasl_oauth_token_provider and b'"status"' in (response.sasl_auth_bytes or b""):
                self._sasl_oauth_token_provider.refused()
                raise errors.SaslAuthenticationFailed(response.sasl_auth_bytes.decode())
            lifetime = getattr(response, "session_lifetime_ms", 0) / 1000 or math.inf
            soonest = time.monotonic() + _LEAST_SECONDS_BETWEEN_RENEWALS
            self._renew_at = max(asked_at + _RENEW_AT * lifetime, soonest)
        return response

    async def _renew(self) -> None:
        try:
            await self._do_sasl_handshake()
        except (errors.KafkaError, OSError) as error:
            # To the clients this is one more broken connection, and they make a new one.
            log.debug("The session with %s:%d was not renewed: %s", self.host, self.port, error)
            self.close(CloseReason.CONNECTION_BROKEN)
        finally:
            self._renewal = None


def _connection(host: str, port: int, *, client_id: str, **options: Any) -> AIOKafkaConnection:
    kind = Connection if client_id.startswith(CLIENT_ID) else AIOKafkaConnection
    return kind(host, port, client_id=client_id, **options)


conn.AIOKafkaConnection = _connection
