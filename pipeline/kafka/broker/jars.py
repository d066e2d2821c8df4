"""Java, and Kafka's own jars, fetched once by Maven into the user's cache."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_cache_path

from ockg.pipeline.errors import OckgError

_OLDEST_JAVA = 17


def find_java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")


def java_obstacle(version: str) -> str | None:
    """Why this Kafka version cannot be run on Java here, or None if it can."""
    java = find_java()
    if java is None:
        return "Java is not installed"
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace")
    found = re.search(r'version "(?:1\.)?(\d+)', banner.stderr)
    if not found:
        return f"{java} does not run"
    if int(found[1]) < _OLDEST_JAVA:
        return f"Java {found[1]} is too old"
    if not _cache(version).is_dir() and not shutil.which("mvn"):
        return "Maven is not installed"
    return None


def kafka_jars(version: str, say: Callable[[str], None]) -> Path:
    """The folder of jars. It appears whole or not at all, so that two first runs may race."""
    jars = _cache(version)
    if jars.is_dir():
        return jars
    say(f"Fetching Apache Kafka {version} with Maven, once, into {jars}")
    try:
        jars.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jars.parent) as work:
            _fetch(version, Path(work)).rename(jars)
    except OSError as error:
        if not jars.is_dir():
            raise OckgError(f"Cannot keep Kafka's jars in {jars}: {error.strerror}.") from None
    return jars


def _fetch(version: str, work: Path) -> Path:
    shutil.copy(Path(__file__).with_name("pom.xml"), work)
    maven = subprocess.run(
        [
            shutil.which("mvn") or "mvn",
            "--batch-mode",
            "--quiet",
            f"-Dkafka.version={version}",
            "-DincludeScope=runtime",
            f"-DoutputDirectory={work / 'jars'}",
            "dependency:copy-dependencies",
        ],
        cwd=work,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if maven.returncode:
        cause = re.search(r"\[ERROR\] (.+)", maven.stdout)
        raise OckgError(
            f"Maven could not fetch Apache Kafka {version}. Check the version and the network.\n"
            f"{cause[1] if cause else maven.stdout.strip()}"
        )
    return work / "jars"


def _cache(version: str) -> Path:
    return user_cache_path("ockg") / f"kafka-{version}"
