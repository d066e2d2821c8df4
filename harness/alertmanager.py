"""Prometheus' Alertmanager, on loopback and with clustering off."""

import json
import subprocess
from contextlib import suppress

from harness.skipping import program
from harness.terminal import DIRECT, eventually
from ockg.pipeline.kafka.broker.server import HOST, free_port


class Alertmanager:
    """It pages `receiver_url` at once, for each incident by itself."""

    def __init__(self, folder, receiver_url):
        address, config = f"{HOST}:{free_port()}", folder / "alertmanager.yml"
        route = {"receiver": "people", "group_by": ["alarm_id"]}
        route |= {"group_wait": "0s", "group_interval": "1s"}
        people = {"name": "people", "webhook_configs": [{"url": receiver_url}]}
        config.write_text(json.dumps({"route": route, "receivers": [people]}))
        self.url, self._process = f"http://{address}", None
        self._command = [
            program("prometheus-alertmanager", "alertmanager"),
            f"--config.file={config}",
            f"--storage.path={folder / 'alertmanager'}",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
            "--log.level=warn",
        ]

    def start(self):
        self._process = subprocess.Popen(self._command)
        eventually(lambda: self.firing() is not None)

    def close(self):
        """As in a crash, which loses its alerts."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def firing(self):
        """The alerts by their alarms' ids, or None while it does not answer."""
        with suppress(OSError), DIRECT.open(f"{self.url}/api/v2/alerts", timeout=30) as answer:
            return {alert["labels"]["alarm_id"]: alert for alert in json.load(answer)}
        return None
