"""Whether a cluster can be used, and if not, why. aiokafka's own start hides the cause."""

import asyncio
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.config.durations import SECOND, format_duration
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.options import client_options
from ockg.pipeline.kafka.tokens import NoTokenError

Address = tuple[str, int]


async def check_broker(kafka: KafkaConfig) -> None:
    """Return if a broker lets us in. Otherwise raise OckgError, naming the cause."""
    options = client_options(kafka)
    del options["bootstrap_servers"]
    given = [
        (host.strip("[]"), int(port))
        for host, _, port in (address.rpartition(":") for address in kafka.brokers.split(","))
    ]
    try:
        answered, advertised = await _first_answer(kafka, given, options)
    except OckgError as error:
        raise OckgError(f"Cannot use Kafka at {error}") from None
    if advertised and answered not in advertised:
        try:
            await _first_answer(kafka, advertised, options)
        except OckgError as error:
            raise OckgError(
                f"Kafka at {kafka.brokers} answers, but its advertised.listeners send clients on "
                f"to an address that does not work from here.\n{error}"
            ) from None


@contextmanager
def kafka_errors(kafka: KafkaConfig, doing: str) -> Iterator[None]:
    """Word a failure in the middle of some work: `doing` is "reading ockg.alarms", say."""
    try:
        yield
    except errors.KafkaError as error:
        advice = " Grant this user access." if "Authorization" in type(error).__name__ else ""
        raise OckgError(
            f"Kafka at {kafka.brokers} failed while {doing}: {error}.{advice}"
        ) from None


async def _first_answer(
    kafka: KafkaConfig, addresses: list[Address], options: dict[str, Any]
) -> tuple[Address, list[Address]]:
    """The first address to answer, and the brokers it knows."""
    tasks = [asyncio.create_task(_ask(kafka, address, options)) for address in addresses]
    failures = []
    try:
        for answer in asyncio.as_completed(tasks):
            try:
                return await answer
            except OckgError as error:
                failures.append(str(error))
        raise OckgError("\n".join(sorted(failures)))
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _ask(
    kafka: KafkaConfig, address: Address, options: dict[str, Any]
) -> tuple[Address, list[Address]]:
    try:
        async with asyncio.timeout(kafka.connect_timeout / SECOND):
            connection = await create_conn(*address, **options)
            try:
                metadata = await connection.send(MetadataRequest([]))
            finally:
                connection.close()
    except (OSError, UnicodeError, errors.KafkaError) as error:
        raise OckgError(f"{address[0]}:{address[1]}: {_cause(kafka, error)}") from None
    return address, [(host, port) for _, host, port, *_ in metadata.brokers]


def _cause(kafka: KafkaConfig, error: BaseException) -> str:
    protocol = f"Check that it is a Kafka listener for security_protocol {kafka.security_protocol}"
    if isinstance(error, NoTokenError):
        return f"there is no token to sign in with: {error.args[0]}"
    if isinstance(error, errors.SaslAuthenticationFailed) and kafka.signs_in_by_token:
        return (
            f"the broker refuses the {kafka.sasl_mechanism} token ({error.args[0]}). "
            "Check whom it is issued to and for, and that it has not expired."
        )
    if isinstance(error, errors.SaslAuthenticationFailed):
        return (
            f"authentication failed for user {kafka.sasl_username!r} with {kafka.sasl_mechanism}. "
            "Check the user name and the password."
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return f"the broker does not offer {kafka.sasl_mechanism}. Check sasl_mechanism."
    if isinstance(error, errors.IllegalSaslStateError):
        return f"the broker does not expect SASL. {protocol}."
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')}). "
            "Check ssl_ca_file, and that the certificate names this host."
        )
    if isinstance(error, TimeoutError):
        return f"no answer within {format_duration(kafka.connect_timeout)}. {protocol}."
    if isinstance(error, socket.gaierror | UnicodeError):
        return "no host has this name. Check kafka.brokers."
    if isinstance(error, ConnectionRefusedError) or "Connect call failed" in str(error):
        return "nothing is listening there. Check kafka.brokers, or start one with `ockg broker`."
    if isinstance(error, ssl.SSLError | ConnectionError | errors.KafkaConnectionError):
        if "SSL" in kafka.security_protocol:
            certificate = (
                "trusts ssl_cert_file" if kafka.ssl_cert_file else "needs no ssl_cert_file"
            )
            protocol += f", and that it {certificate} (a client certificate)"
        return f"the connection was closed at once. {protocol}."
    return f"{error}."
