"""python -m parpde.drivers.advection [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["advection", *sys.argv[1:]]))
