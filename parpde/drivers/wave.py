"""python -m parpde.drivers.wave [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["wave", *sys.argv[1:]]))
