"""python -m parpde.drivers.combustion [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["combustion", *sys.argv[1:]]))
