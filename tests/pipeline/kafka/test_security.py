"""TLS, mutual TLS and SASL, against a broker that demands them."""

import asyncio
import os
import re
import socket
from contextlib import closing

import numpy as np
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from harness.skipping import broker_jars
from harness.terminal import DIRECT, PATIENCE, eventually, ockg, running
from ockg.pipeline.config import KafkaConfig, load_config
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka import check_broker, create_topics
from ockg.pipeline.kafka.broker.java import JavaBroker
from ockg.pipeline.kafka.broker.server import free_port
from ockg.pipeline.kafka.replay import Replay

pytestmark = pytest.mark.broker

PASSWORD = "correct-horse-battery"
LOGIN = "org.apache.kafka.common.security"
LISTENERS = {"SASL": "SASL_SSL", "MUTUAL": "SSL", "LOST": "PLAINTEXT"}


def pkcs8(certificate, password=None):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    lock = serialization.NoEncryption()
    if password:
        lock = serialization.BestAvailableEncryption(password.encode())
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    authority, stranger = trustme.CA(), trustme.CA()
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("worker")
    for name, content in {
        "ca.pem": authority.cert_pem.bytes(),
        "other-ca.pem": stranger.cert_pem.bytes(),
        "server.pem": pkcs8(server) + server.cert_chain_pems[0].bytes(),
        "client.pem": client.cert_chain_pems[0].bytes(),
        "client.key": pkcs8(client, PASSWORD),
        "stranger.pem": stranger.issue_cert("worker").private_key_and_cert_chain_pem.bytes(),
        "password": f"{PASSWORD}\n".encode(),
    }.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(scope="module")
def addresses(files):
    """By listener. LOST advertises an address where nothing listens."""
    with (
        closing(JavaBroker(broker_jars(), free_port())) as broker,
        socket.socket() as deaf,
    ):
        deaf.bind(("127.0.0.1", 0))
        at = {name: f"127.0.0.1:{free_port()}" for name in LISTENERS}
        for name, protocol in LISTENERS.items():
            advertised = f"127.0.0.1:{deaf.getsockname()[1]}" if name == "LOST" else at[name]
            broker.properties["listeners"] += f",{name}://{at[name]}"
            broker.properties["advertised.listeners"] += f",{name}://{advertised}"
            broker.properties["listener.security.protocol.map"] += f",{name}:{protocol}"
        scram = f"{LOGIN}.scram.ScramLoginModule required;"
        broker.properties |= {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(files / "server.pem"),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(files / "ca.pem"),
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl.plain.sasl.jaas.config": (
                f'{LOGIN}.plain.PlainLoginModule required user_watcher="{PASSWORD}";'
            ),
            "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
        }
        broker.format_options = [
            f"--add-scram=SCRAM-SHA-{bits}=[name=watcher,password={PASSWORD}]"
            for bits in (256, 512)
        ]
        broker.start()
        yield at | {"PLAINTEXT": broker.address}


@pytest.fixture
def logins(addresses, files, prefix):
    """The `[kafka]` keys of each way in."""
    common = {"prefix": prefix, "partitions": 1, "connect_timeout": "60s"}
    tls = common | {"ssl_ca_file": files / "ca.pem"}
    sasl = tls | {
        "brokers": addresses["SASL"],
        "security_protocol": "SASL_SSL",
        "sasl_username": "watcher",
        "sasl_password_file": files / "password",
    }
    return {
        "PLAIN": sasl,
        "SCRAM-SHA-256": sasl | {"sasl_mechanism": "SCRAM-SHA-256"},
        "SCRAM-SHA-512": sasl | {"sasl_mechanism": "SCRAM-SHA-512"},
        "mutual": tls
        | {
            "brokers": addresses["MUTUAL"],
            "security_protocol": "SSL",
            "ssl_cert_file": files / "client.pem",
            "ssl_key_file": files / "client.key",
            "ssl_key_password_file": files / "password",
        },
        "none": common,
    }


def refusal(keys, kind=OckgError):
    with pytest.raises(kind) as caught:
        asyncio.run(check_broker(KafkaConfig(**keys)))
    assert PASSWORD not in str(caught.value)
    return str(caught.value)


def deploy(folder, keys):
    """Write a tiny graph's files, and give the environment that holds `keys`."""
    (folder / "edges.csv").write_text("source,target\na,b\n")
    (folder / "ockg.toml").write_text(
        '[worker]\nlog_level = "debug"\nhttp_port = 0\n'
        '[graphs.g]\ngraph = "edges.csv"\ninterval = "1s"'
    )
    variables = {f"OCKG_KAFKA__{key.upper()}": str(value) for key, value in keys.items()}
    # Celery's setting, which Faust would take for its own.
    variables["BROKER_URL"] = "no-such-scheme://"
    return {"cwd": folder, "env": os.environ | variables}


def snapshots_taken(log):
    port = re.search(r"metrics on http://127.0.0.1:(\d+)", log.read_text())
    if not port:
        return 0
    with DIRECT.open(f"http://127.0.0.1:{port[1]}/metrics", timeout=PATIENCE) as page:
        count = re.search(r'ockg_snapshots_total{graph="g"} (\S+)', page.read().decode())
    return float(count[1]) if count else 0


@pytest.mark.parametrize("login", ["PLAIN", "SCRAM-SHA-512", "mutual"])
def test_replay_worker_and_tail_get_through(logins, login, tmp_path):
    where, log = deploy(tmp_path, logins[login]), tmp_path / "worker.log"
    kafka = KafkaConfig(**logins[login])
    config = load_config(tmp_path / "ockg.toml").model_copy(update={"kafka": kafka})
    with log.open("w") as output, running("run", stdout=output, stderr=output, **where) as worker:
        snapshots = [Snapshot(second * 10**6, np.ones((2, 1))) for second in range(5)]
        asyncio.run(Replay(config, "g", ["a", "b"]).send(snapshots))
        eventually(lambda: worker.poll() is not None or snapshots_taken(log) == 5)
        worker.terminate()
        assert worker.wait(PATIENCE) == 0, log.read_text()
    assert ockg("tail", "snapshots", "--until-end", **where).stdout.count("2 of 2 nodes") == 5
    assert PASSWORD not in log.read_text()


def test_the_worker_stops_at_a_wrong_password(logins, tmp_path):
    keys = logins["PLAIN"] | {"sasl_password": "wrong-horse"}
    message = ockg("run", status=1, **deploy(tmp_path, keys)).stderr.splitlines()[-1]
    assert message == (
        f"ockg: Cannot use Kafka at {keys['brokers']}: authentication failed for user 'watcher' "
        "with PLAIN. Check the user name and the password."
    )


@pytest.mark.parametrize("login", ["SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_scram_tells_the_right_password_from_a_wrong_one(logins, login):
    assert asyncio.run(create_topics(KafkaConfig(**logins[login]))) == 1
    assert "authentication failed" in refusal(logins[login] | {"sasl_password": "wrong"})


def test_a_broker_certificate_that_is_not_trusted(logins, files):
    assert "not trusted" in refusal(logins["PLAIN"] | {"ssl_ca_file": files / "other-ca.pem"})
    by_name = logins["PLAIN"]["brokers"].replace("127.0.0.1", "localhost")
    assert "Hostname mismatch" in refusal(logins["PLAIN"] | {"brokers": by_name})


def test_a_client_certificate_that_is_missing_or_not_trusted(logins, files):
    keyless = logins["mutual"] | {"ssl_key_file": None}
    assert "client certificate" in refusal(keyless | {"ssl_cert_file": None})
    assert "trusts ssl_cert_file" in refusal(keyless | {"ssl_cert_file": files / "stranger.pem"})


@pytest.mark.parametrize(
    ("login", "listener"),
    [("none", "SASL"), ("PLAIN", "PLAINTEXT"), ("mutual", "SASL"), ("mutual", "PLAINTEXT")],
)
def test_the_wrong_protocol_for_a_listener(logins, addresses, login, listener):
    assert "security_protocol" in refusal(logins[login] | {"brokers": addresses[listener]})


def test_a_broker_that_advertises_a_dead_address(logins, addresses):
    assert "advertised.listeners" in refusal(logins["none"] | {"brokers": addresses["LOST"]})


def test_unusable_secrets_are_bad_input(logins, files):
    plain, mutual = logins["PLAIN"], logins["mutual"]
    for keys, cause in [
        (plain | {"sasl_password_file": None}, "OCKG_KAFKA__SASL_PASSWORD"),
        (plain | {"ssl_ca_file": files / "absent"}, "does not exist"),
        (plain | {"ssl_ca_file": files / "password"}, "gives no PEM certificate"),
        (mutual | {"ssl_key_password_file": None}, "needs its ssl_key_password"),
    ]:
        assert cause in refusal(keys, InputError)
