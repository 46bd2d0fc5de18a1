"""The command ``python -m recycle.sweep``."""

import sys

from recycle._support.console import say, show
from recycle._support.version import VERSION
from recycle._support.words import counted
from recycle.errors import ConfigurationsFailed, short_errors
from recycle.sweep import run_sweep
from recycle.sweep.config.command_line import for_each_study
from recycle.sweep.engine.interrupts import interruptible
from recycle.sweep.running import RESUME


def main() -> None:
    # Hydra has this flag too, and would answer with its own version.
    if "--version" in sys.argv[1:]:
        show(VERSION)
        return
    with short_errors(), interruptible() as interruption:
        try:
            for_each_study(sys.argv[1:], run_sweep)
        except ConfigurationsFailed as failure:
            say(f"error: {counted(failure.count, 'configuration')} failed, as shown above.")
            raise SystemExit(1) from None
        except BaseException:
            # A library may turn the interrupt into an error of its own.
            if not interruption.signal:
                raise
            say(f"\nStopped. {RESUME}")
            raise SystemExit(128 + interruption.signal) from None
