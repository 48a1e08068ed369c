"""The trusted core: it decides what a proof proves, and believes nothing that the proof says.

It shares no code with presolve, the relaxations or the engines.
"""

from polysdp.certificates.checker.state import State, replay
from polysdp.certificates.checker.verdict import Verdict, check
from polysdp.certificates.checker.witness import curve_flaw, point_flaw
from polysdp.certificates.proof import Rigor

__all__ = ["Rigor", "State", "Verdict", "check", "curve_flaw", "point_flaw", "replay"]
