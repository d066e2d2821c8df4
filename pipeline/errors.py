"""Failures that end a command with one message and no traceback."""


class OckgError(Exception):
    """Something outside the user's input went wrong: a broker is unreachable, say."""

    exit_status = 1


class InputError(OckgError):
    """A file, flag or setting is wrong. The message says where, what, and what to do."""

    exit_status = 2
