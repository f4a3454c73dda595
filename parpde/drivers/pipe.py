"""python -m parpde.drivers.pipe [options]"""

import sys

from parpde.drivers.command import main

if __name__ == "__main__":
    sys.exit(main(["pipe", *sys.argv[1:]]))
