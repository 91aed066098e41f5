"""`python -m replacement_gym`."""

import sys

from replacement_gym.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
