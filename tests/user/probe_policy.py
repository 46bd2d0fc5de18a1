"""A user's policy that tests can watch, slow down and break. The environment changes none of its numbers."""

import os
import signal
import socket
import time
from dataclasses import dataclass
from pathlib import Path

from recycle.policies import Rule


@dataclass
class Probe:
    surplus: float
    fault: str

    uses_solver = False

    def decide(self, state, context):
        if folder := os.environ.get("PROBE_FOLDER"):
            Path(folder, f"{socket.gethostname()}-{os.getpid()}").touch()
        time.sleep(float(os.environ.get("PROBE_SECONDS", 0)))
        draw = context.rng.random()
        # In a few replications only, so that others of the configuration finish.
        if state.period == 2 and draw < 0.2:
            if self.fault == "raise":
                raise ArithmeticError("the probe broke")
            if self.fault == "die":
                os.kill(os.getpid(), signal.SIGKILL)
        return Rule("volume", self.surplus + draw / 10).decide(state, context)
