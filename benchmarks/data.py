"""Where the public instances are, and their published values."""

import csv
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def references(collection: str) -> dict[str, dict[str, str]]:
    """The rows of a collection's reference table, by file name."""
    with (DATA / collection / "reference.csv").open(newline="") as stream:
        return {row["file"]: row for row in csv.DictReader(stream)}
