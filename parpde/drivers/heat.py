"""python -m parpde.drivers.heat [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["heat", *sys.argv[1:]]))
