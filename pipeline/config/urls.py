"""URLs as the values of keys. One may hold a secret, so no message repeats it."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator


def check_url(url: str) -> str:
    url = url.strip()
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        raise ValueError('must be an http or https URL, such as "https://host:8443/path".')
    return url


def has_login(url: str) -> bool:
    return "@" in urlsplit(url).netloc


def _without_login(url: str) -> str:
    if has_login(url):
        raise ValueError("may not hold a user or a password. They have keys of their own.")
    return url


Url = Annotated[str, AfterValidator(check_url), AfterValidator(_without_login)]
BaseUrl = Annotated[Url, AfterValidator(lambda url: url.rstrip("/"))]
