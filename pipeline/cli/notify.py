"""`ockg notify`"""

from pathlib import Path

import click

from ockg.pipeline.cli.config_flag import config_flag
from ockg.pipeline.errors import InputError


@click.command("notify")
@config_flag
def command(config_path: Path) -> None:
    """Take incidents to Alertmanager and to a webhook, until SIGTERM or Ctrl-C.

    The [notify] table says where. Each event is delivered at least once, across restarts and
    outages. An incident that is older than max_age when it is first read pages nobody.
    """
    import asyncio

    from ockg.pipeline.cli.logs import configure_logging
    from ockg.pipeline.config import load_config
    from ockg.pipeline.kafka.notifier.service import Notifier

    config = load_config(config_path)
    if problem := config.notify.lacking:
        raise InputError(f"{config_path}, notify: {problem}")
    configure_logging(config.worker.log_format, config.worker.log_level)
    asyncio.run(Notifier(config).serve())
