"""Creating topics on a cluster that has a policy about their settings, as managed ones do.

No cluster says what its policy is. But it says whether it would create a topic, so each wish is
tried in turn.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.specs import TopicSpec

log = logging.getLogger(__name__)

# A controller refuses a request that makes more than 10,000 metadata records.
_TOPICS_A_REQUEST = 200
_AGAINST_POLICY = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)
_BY_HAND = "`ockg topics describe` prints what an administrator can create by hand."

Refusal = tuple[type[errors.KafkaError], str]
"""The error, and the broker's words."""


class Creator:
    def __init__(self, admin: AIOKafkaAdminClient, kafka: KafkaConfig) -> None:
        self._admin, self._kafka = admin, kafka
        self._granted: dict[str, Mapping[str, tuple[str, ...]]] = {}
        """The wishes that are left of each kind of topic."""

    async def create(self, specs: Sequence[TopicSpec]) -> None:
        for start in range(0, len(specs), _TOPICS_A_REQUEST):
            wanted = specs[start : start + _TOPICS_A_REQUEST]
            allowed = [await self.allowed(spec) for spec in wanted]
            for name, refusal in (await self._ask(allowed, validate_only=False)).items():
                raise self._failure(name, *refusal)
            for spec, granted in zip(wanted, allowed, strict=True):
                if cuts := _cuts(spec, granted):
                    log.info("Created %s as the cluster allows it: %s.", spec.name, cuts)

    async def allowed(self, spec: TopicSpec) -> TopicSpec:
        """`spec` without the values of its wishes that the cluster's policy refuses."""
        kind = repr(replace(spec, name=""))
        if kind not in self._granted:
            self._granted[kind] = await self._bargain(spec)
        return replace(spec, wishes=self._granted[kind])

    async def _bargain(self, spec: TopicSpec) -> Mapping[str, tuple[str, ...]]:
        if not spec.wishes or not await self._forbids(spec):
            return spec.wishes
        granted: dict[str, tuple[str, ...]] = {}
        for name, values in spec.wishes.items():
            for rank in range(len(values)):
                if not await self._forbids(replace(spec, wishes=granted | {name: values[rank:]})):
                    granted[name] = values[rank:]
                    break
        return granted

    async def _forbids(self, spec: TopicSpec) -> bool:
        # Had another worker just made the topic itself, any settings would seem to pass.
        trial = replace(spec, name=f"{spec.name}.trial")
        refusals = await self._ask([trial], validate_only=True)
        return any(error in _AGAINST_POLICY for error, _ in refusals.values())

    async def _ask(self, specs: Sequence[TopicSpec], *, validate_only: bool) -> dict[str, Refusal]:
        topics = [
            NewTopic(spec.name, spec.partitions, 1, topic_configs=spec.best_configs)
            for spec in specs
        ]
        for topic in topics:
            # The protocol's -1 asks for the broker's default, but NewTopic refuses it.
            topic.replication_factor = self._kafka.replication or -1
        response = await self._admin.create_topics(topics, validate_only=validate_only)
        return {
            name: (error, (message or error.__name__).rstrip("."))
            for name, code, message in response.topic_errors
            if (error := errors.for_code(code))
            not in (errors.NoError, errors.TopicAlreadyExistsError)
        }

    def _failure(self, topic: str, error: type[errors.KafkaError], cause: str) -> OckgError:
        advice = _BY_HAND
        if error is errors.InvalidReplicationFactorError:
            advice = "Lower kafka.replication."
            if self._kafka.replication is None:
                advice = "Set kafka.replication, as a broker older than 2.4 needs."
        elif error is errors.TopicAuthorizationFailedError:
            advice = f"Grant this user access, or else {_BY_HAND}"
        elif error in _AGAINST_POLICY:
            advice = f"Check partitions, replication and retention under [kafka]. {_BY_HAND}"
        return OckgError(f"Kafka refused to create the topic {topic}: {cause}. {advice}")


def _cuts(wanted: TopicSpec, granted: TopicSpec) -> str:
    return ", ".join(
        f"{name}={granted.best_configs[name]}" if name in granted.wishes else f"no {name}"
        for name, values in wanted.wishes.items()
        if granted.wishes.get(name) != values
    )
