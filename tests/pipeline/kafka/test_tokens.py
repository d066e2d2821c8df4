"""Where tokens come from, and when. test_managed.py shows them to a broker."""

import asyncio
import base64
import os
import socket
import ssl
import sys
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
import trustme

from harness.managed import CLIENT, SECRET, grant
from harness.receiver import receiver
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import InputError
from ockg.pipeline.kafka import client_options
from ockg.pipeline.kafka.tokens import NoTokenError, tokens_for


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    tokens_for.cache_clear()
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, time=lambda: 0.0)
    monkeypatch.setattr("ockg.pipeline.kafka.tokens.time", clock)
    return clock


def provider(**keys):
    kafka = KafkaConfig(security_protocol="SASL_SSL", **{"sasl_mechanism": "OAUTHBEARER"} | keys)
    return client_options(kafka)["sasl_oauth_token_provider"]


def of_server(server, **keys):
    keys |= {"sasl_username": CLIENT, "sasl_password": SECRET, "sasl_oauth_scope": "kafka"}
    return provider(sasl_oauth_token_url=server.url, **keys)


def token(tokens):
    return asyncio.run(tokens.token())


def test_one_token_serves_all_and_outlasts_its_servers_outage(clock, caplog, monkeypatch):
    monkeypatch.setattr("ockg.pipeline.kafka.tokens._PATIENCE_SECONDS", 60)
    with receiver(lambda post: grant(post, 100)) as server:
        tokens = of_server(server)

        async def many():
            return set(await asyncio.gather(*(of_server(server).token() for _ in range(9))))

        [first] = asyncio.run(many())
        clock.now = 49
        assert (token(tokens), len(server.posts)) == (first, 1)

        server.answer, clock.now = lambda post: (503, b"<html>"), 99
        assert (token(tokens), token(tokens), len(server.posts)) == (first, first, 2)
        assert "answers 503" in caplog.text
        clock.now = 101
        with pytest.raises(NoTokenError, match="answers 503"):
            token(tokens)

        server.answer, clock.now = lambda post: grant(post, 100), 105
        assert (second := token(tokens)) != first
        tokens.refused()
        clock.now = 111
        assert token(tokens) != second


@pytest.mark.parametrize("body", [b"", b"[]", b"{}", b'{"access_token": 1}'])
def test_an_answer_that_is_no_token(body):
    with receiver(lambda _: (200, body)) as server, pytest.raises(NoTokenError, match="no token"):
        token(of_server(server))


def test_the_servers_certificate_is_verified(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with receiver(grant, tls) as server:
        assert token(of_server(server, sasl_oauth_ca_file=tmp_path / "ca.pem"))
        with pytest.raises(NoTokenError, match="certificate verify failed"):
            token(of_server(server))


def test_a_file_is_read_each_time(tmp_path):
    (file := tmp_path / "token").write_text("one\n")
    tokens = provider(sasl_oauth_token_file=file)
    assert token(tokens) == "one"
    file.write_text("two")
    assert token(tokens) == "two"
    file.write_text("Bearer hush")
    with pytest.raises(NoTokenError, match="one token and nothing else"):
        token(tokens)


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """The keys for MSK, with no credentials of this machine's and no way out to the network."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    tried = []

    def refuse(*arguments, **_):
        tried.append(arguments)
        raise OSError

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    yield {"sasl_mechanism": "aws_msk_iam", "sasl_aws_region": "eu-west-1"}
    assert not tried


def test_msks_token_is_signed_with_the_credentials_at_hand(aws, monkeypatch, clock):
    tokens = provider(**aws)
    with pytest.raises(NoTokenError, match="no AWS credentials"):
        token(tokens)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "also-made-up")
    clock.now = 10
    signed = parse_qs(urlsplit(base64.urlsafe_b64decode(token(tokens) + "==").decode()).query)
    assert signed["Action"] == ["kafka-cluster:Connect"]
    assert signed["X-Amz-Credential"][0].split("/")[::2] == ["made-up", "eu-west-1", "aws4_request"]


def test_msk_without_its_extra(aws, monkeypatch):
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(InputError, match=r"ockg\[msk\]"):
        provider(**aws)
