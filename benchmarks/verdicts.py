"""Holding a result against a published value."""

from polysdp.solving.result import Result


def verdict(result: Result, value: float | None, attained: bool, accuracy: float) -> str:
    """`value` is that of a known point, and the optimum if `attained`, to a relative accuracy."""
    if not result.certificate.verify():
        return "WRONG: the certificate fails"
    if value is None:
        return str(result.status)
    sign, room = 1 if result.problem.sense == "min" else -1, accuracy * (1 + abs(value))
    if sign * (result.bound - value) > room:
        return "WRONG: the bound passes the reference"
    if sign * (value - result.value) > room:
        return (
            f"{result.status}, better than the {'published optimum' if attained else 'best known'}"
        )
    if sign * (result.value - value) > room:
        return f"{result.status}, short of the reference"
    return f"{result.status} at the reference"
