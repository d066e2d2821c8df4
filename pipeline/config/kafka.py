"""The keys of `[kafka]`."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    SecretStr,
    field_validator,
    model_validator,
)

from ockg.pipeline.config.section import Section, key
from ockg.pipeline.config.urls import BaseUrl, Url
from ockg.pipeline.config.values import (
    UPPER_CASE,
    Brokers,
    Count,
    File,
    Period,
    Retention,
)
from ockg.topics.names import (
    is_legal,
)

_NEEDS = {
    "ssl_key_file": "ssl_cert_file",
    "sasl_oauth_scope": "sasl_oauth_token_url",
    "sasl_oauth_ca_file": "sasl_oauth_token_url",
    "schema_registry_username": "schema_registry",
    "schema_registry_password": "schema_registry_username",
    "schema_registry_password_file": "schema_registry_username",
    "schema_registry_ca_file": "schema_registry",
    "schema_registry_cert_file": "schema_registry",
    "schema_registry_key_file": "schema_registry_cert_file",
}
_KEYS_OF_MECHANISM = {"OAUTHBEARER": "sasl_oauth_", "AWS_MSK_IAM": "sasl_aws_"}


def _extensions(value: object) -> tuple[tuple[str, str], ...]:
    if isinstance(value, str):
        value = dict(pair.strip().partition("=")[::2] for pair in value.split(","))
    # What RFC 7628 allows.
    if not isinstance(value, dict) or not all(
        isinstance(text, str) and re.fullmatch(r"(?!auth=)[A-Za-z]+=[ -~]+", f"{name}={text}")
        for name, text in value.items()
    ):
        raise ValueError('must give names of letters their text, as in "logicalCluster=lkc-1".')
    return tuple(value.items())


Extensions = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_extensions)]


class KafkaConfig(Section):
    """The `[kafka]` table."""

    brokers: Brokers = key("localhost:9092", "`host:port`, several with commas or as a list.")
    prefix: str = key("ockg", "Starts every topic name, and names the consumer group.")
    connect_timeout: Period = key("10s", "How long a command waits for a broker at its start.")
    partitions: Count = key(
        8, "Partitions of new output topics: the most workers that can share the graphs.", ge=1
    )
    raw_partitions: Count = key(1, "Partitions of new raw topics.", ge=1)
    replication: Count | None = key(
        None, "Replicas of new topics. The broker's default when left out.", ge=1, le=32_767
    )
    retention: Retention | None = key(
        None, 'Retention of new topics, or `"forever"`. The broker\'s default when left out.'
    )
    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], UPPER_CASE
    ] = key("PLAINTEXT", "`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`.")
    ssl_ca_file: File | None = key(
        None, "PEM certificates that sign the brokers' own. The system's when left out."
    )
    ssl_cert_file: File | None = key(None, "PEM client certificate, for mutual TLS.")
    ssl_key_file: File | None = key(None, "Its PEM key, unless `ssl_cert_file` holds that too.")
    ssl_key_password: SecretStr | None = key(None, "Password of an encrypted key.")
    ssl_key_password_file: File | None = key(None, "A file that holds it.")
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"], UPPER_CASE
    ] = key("PLAIN", "`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, `OAUTHBEARER` or `AWS_MSK_IAM`.")
    sasl_username: str | None = key(None, "SASL user, or OAuth client id.")
    sasl_password: SecretStr | None = key(
        None, "Its password, or client secret. Best set in the environment."
    )
    sasl_password_file: File | None = key(None, "A file that holds it.")
    sasl_oauth_token_url: Url | None = key(
        None, "The OAuth server's token endpoint, which is asked with the client's id and secret."
    )
    sasl_oauth_scope: str | None = key(None, "The scope to ask it for.")
    sasl_oauth_ca_file: File | None = key(
        None, "PEM certificates that sign that server's own. The system's when left out."
    )
    sasl_oauth_token_file: File | None = key(
        None, "Instead of a server: a file with the token, read at each sign-in."
    )
    sasl_oauth_extensions: Extensions | None = key(
        None, 'Sent with the token: a table, or `"name=value,name=value"`.'
    )
    sasl_aws_region: str | None = key(None, "The cluster's region, for `AWS_MSK_IAM`.")
    schema_registry: BaseUrl | None = key(
        None, "URL of the Schema Registry, for records in its framing."
    )
    schema_registry_username: str | None = key(None, "Its user, or API key.")
    schema_registry_password: SecretStr | None = key(
        None, "That user's password. Best set in the environment."
    )
    schema_registry_password_file: File | None = key(None, "A file that holds it.")
    schema_registry_ca_file: File | None = key(
        None, "PEM certificates that sign the registry's own. The system's when left out."
    )
    schema_registry_cert_file: File | None = key(None, "PEM client certificate, for mutual TLS.")
    schema_registry_key_file: File | None = key(
        None, "Its PEM key, unless `schema_registry_cert_file` holds that too."
    )

    @property
    def signs_in_by_token(self) -> bool:
        return self.sasl_mechanism in _KEYS_OF_MECHANISM

    @field_validator("prefix")
    @classmethod
    def _starts_a_topic(cls, prefix: str) -> str:
        if not is_legal(prefix) or len(prefix) > 100:
            raise ValueError(f"{prefix!r} must be 1 to 100 letters, digits, '.', '_' or '-'.")
        return prefix

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        for name in sorted(self.model_fields_set):
            family = name.partition("_")[0].upper()
            if family in ("SSL", "SASL") and family not in self.security_protocol:
                choices = "SSL or SASL_SSL" if family == "SSL" else "SASL_SSL or SASL_PLAINTEXT"
                raise ValueError(
                    f"{name} has no effect while security_protocol is {self.security_protocol}. "
                    f"Set security_protocol to {choices}."
                )
        for name, needed in _NEEDS.items():
            if getattr(self, name) and not getattr(self, needed):
                raise ValueError(f"{name} has no effect without {needed}. Set that too.")
        return self

    @model_validator(mode="after")
    def _mechanism_has_its_keys(self) -> Self:
        for mechanism, start in _KEYS_OF_MECHANISM.items():
            given = [name for name, value in self if value and name.startswith(start)]
            if given and self.sasl_mechanism != mechanism:
                raise ValueError(f"{given[0]} has no effect unless sasl_mechanism is {mechanism}.")
        sources = [self.sasl_oauth_token_url, self.sasl_oauth_token_file]
        if self.sasl_mechanism == "OAUTHBEARER" and sources.count(None) != 1:
            raise ValueError(
                "OAUTHBEARER needs one of sasl_oauth_token_url and sasl_oauth_token_file."
            )
        if self.sasl_mechanism == "AWS_MSK_IAM" and not self.sasl_aws_region:
            raise ValueError('AWS_MSK_IAM needs sasl_aws_region, such as "eu-west-1".')
        return self
