"""The runner's program. A supervisor starts it, and sends it tasks on its standard input."""

import signal

from recycle._support.children import take_standard_pipes
from recycle._support.garbage import importing

if __name__ == "__main__":
    tasks, results = take_standard_pipes()
    # Ray blocks SIGINT in its processes, and children inherit that.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
    with importing():
        from recycle.sweep.workers.runner.serve import serve

    serve(tasks, results)
