"""Import this before NumPy, to set the process up as the `rxapp` command does its own."""

import os

from rxapp.common.memory import keep_freed_memory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
keep_freed_memory()
