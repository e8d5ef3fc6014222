"""`python -m phmpi`."""

import sys

from phmpi.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
