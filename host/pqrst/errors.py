"""The one exception that means "your input", as opposed to "our bug"."""


class Error(ValueError):
    """Input or a device that cannot be used. The message names the cause and the way out."""
