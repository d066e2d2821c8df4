"""The `[kafka]` table as aiokafka and Faust want it. The results hold secrets: never log them."""

import re
import ssl
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles import read_text


def client_options(kafka: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for any aiokafka producer, consumer or admin client."""
    options: dict[str, Any] = {
        "bootstrap_servers": kafka.brokers,
        "client_id": "ockg",
        "security_protocol": kafka.security_protocol,
    }
    if "SSL" in kafka.security_protocol:
        options["ssl_context"] = _tls_context(kafka)
    if "SASL" in kafka.security_protocol:
        password = _secret(kafka.sasl_password, kafka.sasl_password_file)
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


def _secret(value: SecretStr | None, file: Path | None) -> str:
    if value is not None:
        return value.get_secret_value()
    return "" if file is None else read_text(file).rstrip("\r\n")


def _tls_context(kafka: KafkaConfig) -> ssl.SSLContext:
    for key in ("ssl_ca_file", "ssl_cert_file", "ssl_key_file"):
        if (file := getattr(kafka, key)) and not file.exists():
            raise InputError(f"kafka.{key}: {file} does not exist.")
    try:
        context = ssl.create_default_context(cafile=kafka.ssl_ca_file)
    except OSError as error:
        raise InputError(
            f"kafka.ssl_ca_file: {kafka.ssl_ca_file} gives no PEM certificate ({_reason(error)})."
        ) from None
    if kafka.ssl_cert_file:
        # Even an empty password keeps OpenSSL from prompting for one.
        password = _secret(kafka.ssl_key_password, kafka.ssl_key_password_file)
        try:
            context.load_cert_chain(kafka.ssl_cert_file, kafka.ssl_key_file, password)
        except OSError as error:
            raise InputError(
                f"kafka.ssl_cert_file: {kafka.ssl_cert_file} and its key cannot be loaded "
                f"({_reason(error)}). Both must be PEM and belong together, and an encrypted key "
                "needs its ssl_key_password."
            ) from None
    return context


def _reason(error: OSError) -> str:
    return re.sub(r"\[.*?\] | \(_ssl.c:\d+\)", "", error.strerror or str(error))
