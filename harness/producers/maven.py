"""Artifacts from Maven, fetched once into the user's cache."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from harness.skipping import no_broker, turn_at_maven
from ockg.pipeline.kafka.broker.jars import find_java


def java():
    return (shutil.which("mvn") and find_java()) or no_broker("Java and Maven are needed")


def fetched(name, *artifacts):
    """A folder with the artifacts, and the contents of any archive among them."""
    folder = user_cache_path("ockg") / name
    with turn_at_maven():
        if java() and not folder.is_dir():
            _fetch(artifacts, folder)
    return folder


def _fetch(artifacts, folder):
    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        for artifact in artifacts:
            goal = "unpack" if ":tar.gz" in artifact else "copy"
            plugin = f"org.apache.maven.plugins:maven-dependency-plugin:3.8.1:{goal}"
            options = [f"-Dartifact={artifact}", f"-DoutputDirectory={work}/out"]
            subprocess.run(["mvn", "-B", "-q", plugin, *options], cwd=work, check=True)
        Path(work, "out").rename(folder)
