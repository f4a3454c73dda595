"""python -m parpde.drivers.euler [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["euler", *sys.argv[1:]]))
