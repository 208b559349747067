"""`python -m metabook` is the `metabook` command."""

import sys

from metabook._cli import main

sys.exit(main())
