"""Measurements of speed, scale and accuracy. Each module rewrites its own tables in benchmarks/results."""

import os

# The same single thread for synthcli and for the peer, in this process and in those that it starts.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_variable] = "1"
