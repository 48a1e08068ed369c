"""Reading all the minimizers from a moment matrix, by flat truncation and the method of Henrion
and Lasserre. The points are estimates: the caller polishes and checks them.
"""

from polysdp.extraction.atoms import Extraction, extract

__all__ = ["Extraction", "extract"]
