"""python -m parpde.drivers.burgers [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["burgers", *sys.argv[1:]]))
