"""`python -m polysdp` is the command line."""

import sys

from polysdp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
