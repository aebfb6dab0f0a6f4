"""CPU time, which unlike wall time does not depend on how busy the machine is."""

import sys
from time import process_time

if sys.platform == "win32":  # it keeps no account of child processes
    cpu_seconds = process_time
else:
    from resource import RUSAGE_CHILDREN, getrusage

    def cpu_seconds() -> float:
        """The CPU time of this process and of its finished children, such as CBC."""
        children = getrusage(RUSAGE_CHILDREN)
        return process_time() + children.ru_utime + children.ru_stime
