from linear_cases import *  # noqa: F403
