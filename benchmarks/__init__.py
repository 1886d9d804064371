"""Each script prints its figures beside their targets. `python -m benchmarks` runs them all."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
