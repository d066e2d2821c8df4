"""The keys of `[notify]`."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, SecretStr, model_validator

from ockg.pipeline.config.section import Section, key
from ockg.pipeline.config.urls import check_url, has_login
from ockg.pipeline.config.values import COMMAS, Count, File, Retention

_DESTINATIONS = ("alertmanager", "webhook")

SecretUrl = Annotated[
    SecretStr, AfterValidator(lambda url: SecretStr(check_url(url.get_secret_value())))
]


class NotifyConfig(Section):
    """The `[notify]` table."""

    FIRST_PORT: ClassVar[int] = 9564

    alertmanager: Annotated[tuple[SecretUrl, ...], COMMAS] | None = key(
        None, "Alertmanager's URL. For a cluster, each member's: with commas or as a list."
    )
    alertmanager_ca_file: File | None = key(
        None, "PEM certificates that sign its own. The system's when left out."
    )
    webhook: SecretUrl | None = key(None, "The URL that each event of an incident is posted to.")
    webhook_ca_file: File | None = key(
        None, "PEM certificates that sign its own. The system's when left out."
    )
    webhook_token: SecretStr | None = key(
        None, "A bearer token for it. Best set in the environment."
    )
    webhook_token_file: File | None = key(None, "A file that holds it.")
    max_age: Retention = key("1h", 'An older incident pages nobody. Or `"forever"`.')
    http_host: str = key("127.0.0.1", "Address of `/healthz`, `/readyz` and `/metrics`.")
    http_port: Count | None = key(
        None, "Their port. When left out, the first free one from 9564.", ge=0, le=65_535
    )

    @property
    def destinations(self) -> list[str]:
        return [name for name in _DESTINATIONS if getattr(self, name)]

    @property
    def lacking(self) -> str | None:
        """Why a notifier cannot start. Workers read the file too, and are given no secret URL."""
        for destination in sorted(set(_DESTINATIONS) - set(self.destinations)):
            for name, value in self:
                if value and name.startswith(f"{destination}_"):
                    return f"{name} has no effect without {destination}. Set that too."
        if not self.destinations:
            return 'set webhook or alertmanager, as in alertmanager = "http://127.0.0.1:9093".'
        return None

    @model_validator(mode="after")
    def _one_way_to_sign_in(self) -> Self:
        token = self.webhook_token or self.webhook_token_file
        if token and self.webhook and has_login(self.webhook.get_secret_value()):
            raise ValueError("the webhook has both a token and a user in its URL. Keep one.")
        return self
