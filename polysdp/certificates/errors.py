"""The error for a certificate that cannot be given in the form asked for."""

from polysdp_solvers.errors import PolysdpError


class CertificateError(PolysdpError):
    """No exact or symbolic form of this certificate was found. The message says why."""
