"""The errors that every layer raises. They live lowest so that they share one base class."""


class PolysdpError(Exception):
    """Base class of every error that polysdp raises on purpose."""


class ModelError(PolysdpError, ValueError):
    """The problem is not a well-formed polynomial or semidefinite program."""


class OptionError(PolysdpError, ValueError):
    """An option is unknown, or its value does not suit the problem."""


class TooLargeError(PolysdpError):
    """The work asked for would not fit in this machine's memory."""
