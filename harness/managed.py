"""Two brokers that behave like a managed cluster: a topic policy, OAuth, and short sessions."""

import base64
import json
import subprocess
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import parse_qs

from harness.skipping import broker_jars, program
from ockg.pipeline.kafka.broker.java import JavaBroker
from ockg.pipeline.kafka.broker.server import HOST, free_port

SESSION_SECONDS = 5
CLIENT, SECRET = "watcher", "correct horse+battery"
_LOGIN = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


def token(seconds, scope="kafka"):
    """An unsigned JWT, of which a broker checks the times and the scope."""
    claims = {"sub": CLIENT, "scope": [scope], "exp": time.time() + seconds}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(f"{base64.urlsafe_b64encode(part).decode().rstrip('=')}." for part in parts)


def grant(post, seconds=4 * SESSION_SECONDS):
    """What an OAuth server answers."""
    login = base64.b64decode(post.headers["Authorization"].removeprefix("Basic "))
    form = parse_qs(post.body.decode())
    if login != b"watcher:correct+horse%2Bbattery" or form["grant_type"] != ["client_credentials"]:
        return 401, b'{"error": "invalid_client"}'
    answer = {"access_token": token(seconds, *form["scope"]), "expires_in": seconds}
    return 200, json.dumps(answer).encode()


class ManagedCluster:
    """`address` is open to all. `oauth` names the listeners that ask for a token."""

    def __init__(self, brokers):
        self.brokers = brokers
        self.address = brokers[0].address
        addresses = [f"{HOST}:{free_port()}" for _ in brokers]
        self.oauth = ",".join(addresses)
        for number, (broker, address) in enumerate(zip(brokers, addresses, strict=True), 1):
            if number > 1:
                broker.cluster_id = brokers[0].cluster_id
                broker.properties |= {
                    "node.id": str(number),
                    "process.roles": "broker",
                    "listeners": f"PLAINTEXT://{broker.address}",
                    "controller.quorum.voters": brokers[0].properties["controller.quorum.voters"],
                }
            broker.properties["listeners"] += f",OAUTH://{address}"
            broker.properties["advertised.listeners"] += f",OAUTH://{address}"
            broker.properties["listener.security.protocol.map"] += ",OAUTH:SASL_PLAINTEXT"
            broker.properties |= {
                "create.topic.policy.class.name": "ManagedPolicy",
                "default.replication.factor": "2",
                "offsets.topic.replication.factor": "2",
                "sasl.enabled.mechanisms": "OAUTHBEARER",
                "connections.max.reauth.ms": str(SESSION_SECONDS * 1000),
                "listener.name.oauth.oauthbearer.sasl.jaas.config": (
                    f'{_LOGIN} required unsecuredLoginStringClaim_sub="broker" '
                    'unsecuredValidatorRequiredScope="kafka";'
                ),
            }


@contextmanager
def managed_cluster(folder):
    for jar in broker_jars().iterdir():
        (folder / jar.name).symlink_to(jar)
    source = Path(__file__).with_name("ManagedPolicy.java")
    subprocess.run(
        [program("javac"), "-proc:none", "-cp", folder / "*", "-d", folder, source], check=True
    )
    with zipfile.ZipFile(folder / "policy.jar", "w") as jar:
        jar.write(folder / "ManagedPolicy.class", "ManagedPolicy.class")
    with ExitStack() as stack:
        brokers = [stack.enter_context(closing(JavaBroker(folder, free_port()))) for _ in range(2)]
        cluster = ManagedCluster(brokers)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(JavaBroker.start, brokers))
        yield cluster
