"""The error that reaches users."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""
