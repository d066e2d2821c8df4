"""The `[kafka]` table as aiokafka and Faust want it. The results hold secrets: never log them."""

from typing import Any

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import InputError
from ockg.pipeline.kafka.connection import CLIENT_ID
from ockg.pipeline.kafka.credentials import secret, tls_context


def client_options(kafka: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for any aiokafka producer, consumer or admin client."""
    options: dict[str, Any] = {
        "bootstrap_servers": kafka.brokers,
        "client_id": CLIENT_ID,
        "security_protocol": kafka.security_protocol,
    }
    if "SSL" in kafka.security_protocol:
        options["ssl_context"] = tls_context(kafka, "ssl")
    if "SASL" in kafka.security_protocol:
        password = secret(kafka, "sasl_password")
        if not kafka.sasl_username or not password:
            raise InputError(
                f"{kafka.security_protocol} needs a user and a password. Under [kafka], set "
                "sasl_username, and sasl_password_file or the variable OCKG_KAFKA__SASL_PASSWORD."
            )
        options["sasl_mechanism"] = kafka.sasl_mechanism
        options["sasl_plain_username"] = kafka.sasl_username
        options["sasl_plain_password"] = password
    return options


def faust_options(kafka: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for `faust.App`."""
    from faust.auth import SASLCredentials, SSLCredentials

    client = client_options(kafka)
    options: dict[str, Any] = {"broker": [f"kafka://{at}" for at in kafka.brokers.split(",")]}
    # Otherwise any BROKER_URL, PRODUCER_ACKS or the like in the environment would overrule us.
    options["env"] = {}
    if "SASL" in kafka.security_protocol:
        options["broker_credentials"] = SASLCredentials(
            username=client["sasl_plain_username"],
            password=client["sasl_plain_password"],
            mechanism=client["sasl_mechanism"],
            ssl_context=client.get("ssl_context"),
        )
    elif "SSL" in kafka.security_protocol:
        options["broker_credentials"] = SSLCredentials(client["ssl_context"])
    return options
