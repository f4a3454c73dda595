"""python -m parpde.drivers.ks [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["ks", *sys.argv[1:]]))
