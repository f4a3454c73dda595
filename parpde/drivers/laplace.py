"""python -m parpde.drivers.laplace [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["laplace", *sys.argv[1:]]))
