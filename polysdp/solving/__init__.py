"""The solve loop: from a problem and options to a checked result.

`attempt` relaxes one subproblem; `escalation` decides which to try; `run` holds what is known.
"""
