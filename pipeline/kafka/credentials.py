"""Secrets and certificates, from the keys of ockg.toml that name them."""

import re
import ssl

from ockg.pipeline.config.section import Section
from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles import read_text


def secret(section: Section, name: str) -> str:
    """The key `name`, or else what the file in `name`_file holds. Empty if neither is set."""
    if (value := getattr(section, name, None)) is not None:
        return str(value.get_secret_value())
    file = getattr(section, f"{name}_file", None)
    return "" if file is None else read_text(file).rstrip("\r\n")


def tls_context(section: Section, family: str) -> ssl.SSLContext:
    """From the keys `family`_ca_file, _cert_file, _key_file and _key_password that there are."""
    files = {one: getattr(section, f"{family}_{one}_file", None) for one in ("ca", "cert", "key")}
    for name, file in files.items():
        if file and not file.exists():
            raise InputError(f"{family}_{name}_file: {file} does not exist.")
    try:
        context = ssl.create_default_context(cafile=files["ca"])
    except OSError as error:
        raise InputError(
            f"{family}_ca_file: {files['ca']} gives no PEM certificate ({_reason(error)})."
        ) from None
    if files["cert"]:
        password = f"{family}_key_password"
        try:
            # Even an empty password keeps OpenSSL from prompting for one.
            context.load_cert_chain(files["cert"], files["key"], secret(section, password))
        except OSError as error:
            locked = f"needs its {password}" if hasattr(section, password) else "cannot be used"
            raise InputError(
                f"{family}_cert_file: {files['cert']} and its key cannot be loaded "
                f"({_reason(error)}). Both must be PEM and belong together, and an encrypted key "
                f"{locked}."
            ) from None
    return context


def _reason(error: OSError) -> str:
    return re.sub(r"\[.*?\] | \(_ssl.c:\d+\)", "", error.strerror or str(error))
