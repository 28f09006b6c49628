"""`python -m recheck CERT...`"""

import sys

from recheck.command import main

if __name__ == "__main__":
    sys.exit(main())
