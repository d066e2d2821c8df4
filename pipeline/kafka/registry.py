"""Asking a Schema Registry for the schemas that records name."""

import asyncio
import logging
import time
from base64 import b64encode
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

import aiohttp

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.messages import Schemas
from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka.credentials import secret, tls_context

log = logging.getLogger(__name__)

_SECONDS = 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0
_ASK_AGAIN_SECONDS = 60
_NO_SUCH_SCHEMA = 40403
_MOST_REFERENCES = 100


class RegistryError(OckgError):
    """The registry gave no answer that can be trusted. That says nothing of the records."""


class Registry:
    """Reads its secrets and certificates at once, so that a wrong path is refused at the start."""

    def __init__(self, kafka: KafkaConfig) -> None:
        self.schemas = Schemas()
        self.problem: str | None = None
        """Why `wait_for` waits, while it does."""
        self._forgot_at = time.monotonic()
        self._kafka, self._url = kafka, kafka.schema_registry
        self._tls = tls_context(kafka, "schema_registry")
        self._login()

    async def wait_for(self, records: Iterable[bytes | None]) -> None:
        """Return once `schemas` can decode these, however long the registry is away."""
        if time.monotonic() - self._forgot_at > _ASK_AGAIN_SECONDS:
            self.schemas.forget_lacking()
            self._forgot_at = time.monotonic()
        numbers, pause = self.schemas.unknown(records), _FIRST_PAUSE
        while numbers:
            try:
                await self.learn(numbers)
                break
            except (RegistryError, InputError) as error:
                if self.problem != str(error):
                    log.error("%s The readings wait in Kafka.", error)
                self.problem = str(error)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        if self.problem:
            log.info("The Schema Registry answers again.")
            self.problem = None

    async def learn(self, numbers: Iterable[int]) -> None:
        """Put these in `schemas`, or raise RegistryError."""
        timeout = aiohttp.ClientTimeout(_SECONDS)
        async with aiohttp.ClientSession(headers=self._login(), timeout=timeout) as session:
            for number in numbers:
                if (found := await self._get(session, f"schemas/ids/{number}")) is None:
                    self.schemas.lack(number)
                    continue
                kind = found.get("schemaType") or "AVRO"
                texts = await self._texts(session, found, set()) if kind == "AVRO" else []
                self.schemas.learn(number, kind, texts)

    async def _texts(
        self, session: aiohttp.ClientSession, found: dict[str, Any], seen: set[str]
    ) -> list[str]:
        """A schema's text, after those of the schemas that it refers to."""
        texts = []
        for reference in found.get("references") or ():
            path = f"subjects/{quote(reference['subject'], '')}/versions/{reference['version']}"
            if path not in seen and len(seen) < _MOST_REFERENCES:
                seen.add(path)
                if referred := await self._get(session, path):
                    texts += await self._texts(session, referred, seen)
        return [*texts, found["schema"]]

    async def _get(self, session: aiohttp.ClientSession, path: str) -> dict[str, Any] | None:
        """None only if the registry itself says that there is no such schema."""
        try:
            async with session.get(f"{self._url}/{path}", ssl=self._tls) as response:
                if response.status in (401, 403):
                    raise self._error(
                        f"refuses the login ({response.status}). "
                        "Check schema_registry_username and schema_registry_password"
                    )
                try:
                    body = await response.json(content_type=None)
                except ValueError:
                    body = None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._error(f"cannot be reached: {str(error) or 'no answer in time'}") from None
        if isinstance(body, dict):
            if response.status == 200 and isinstance(body.get("schema"), str):
                return body
            if response.status == 404 and body.get("error_code") == _NO_SUCH_SCHEMA:
                return None
        raise self._error(f"answers /{path} with {response.status} and no schema. Check the URL")

    def _login(self) -> dict[str, str]:
        if not (user := self._kafka.schema_registry_username):
            return {}
        password = secret(self._kafka, "schema_registry_password")
        return {"Authorization": f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"}

    def _error(self, problem: str) -> RegistryError:
        return RegistryError(f"The Schema Registry at {self._url} {problem}.")
