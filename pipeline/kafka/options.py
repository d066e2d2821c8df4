"""The `[kafka]` table as aiokafka and Faust want it. The results hold secrets: never log them."""

from typing import Any

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka.connection import CLIENT_ID
from ockg.pipeline.kafka.credentials import tls_context
from ockg.pipeline.kafka.tokens import tokens_for, user_and_password


def client_options(kafka: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for any aiokafka producer, consumer or admin client."""
    options: dict[str, Any] = {
        "bootstrap_servers": kafka.brokers,
        "client_id": CLIENT_ID,
        "security_protocol": kafka.security_protocol,
    }
    if "SSL" in kafka.security_protocol:
        options["ssl_context"] = tls_context(kafka, "ssl")
    if kafka.signs_in_by_token:
        options["sasl_mechanism"] = "OAUTHBEARER"
        options["sasl_oauth_token_provider"] = tokens_for(kafka)
    elif "SASL" in kafka.security_protocol:
        options["sasl_mechanism"] = kafka.sasl_mechanism
        options["sasl_plain_username"], options["sasl_plain_password"] = user_and_password(kafka)
    return options


def faust_options(kafka: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for `faust.App`."""
    from faust.auth import OAuthCredentials, SASLCredentials, SSLCredentials

    client = client_options(kafka)
    options: dict[str, Any] = {"broker": [f"kafka://{at}" for at in kafka.brokers.split(",")]}
    # Otherwise any BROKER_URL, PRODUCER_ACKS or the like in the environment would overrule us.
    options["env"] = {}
    if tokens := client.get("sasl_oauth_token_provider"):
        options["broker_credentials"] = OAuthCredentials(
            oauth_cb=tokens, ssl_context=client.get("ssl_context")
        )
    elif "SASL" in kafka.security_protocol:
        options["broker_credentials"] = SASLCredentials(
            username=client["sasl_plain_username"],
            password=client["sasl_plain_password"],
            mechanism=client["sasl_mechanism"],
            ssl_context=client.get("ssl_context"),
        )
    elif "SSL" in kafka.security_protocol:
        options["broker_credentials"] = SSLCredentials(client["ssl_context"])
    return options
