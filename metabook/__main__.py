"""`python -m metabook` is the `metabook` command."""

import sys

from metabook._cli import main

if __name__ == "__main__":
    sys.exit(main())
