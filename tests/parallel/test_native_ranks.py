import pytest
from linear_cases import *  # noqa: F403

pytestmark = pytest.mark.mpi
