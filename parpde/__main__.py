import sys

from parpde.drivers.command import main

sys.exit(main())
