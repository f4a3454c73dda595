"""python -m parpde.drivers.custom [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["custom", *sys.argv[1:]]))
