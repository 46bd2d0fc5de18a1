"""A user's policy with the habits of research code. None of them changes its numbers."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recycle.policies import Rule

SHARES = [0.5, 0.25]


def square(x):
    return x * x


def in_processes(method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.map(square, SHARES)


def end_children_at_once():
    """The signal reaches a child before it has run a line."""
    for _ in range(20):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[30])
        child.start()
        child.terminate()
        child.join()
        assert child.exitcode == -signal.SIGTERM


@cache
def lasting_pool():
    return ProcessPoolExecutor(2)


def chatter():
    for step in range(2000):
        print("step", step)
    print("home is", Path.home(), file=sys.stderr)
    subprocess.run(["echo", "from a child"], check=True)
    os.write(1, b"not text: \xff\n")
    ctypes.CDLL(None).printf(b"from C, without a line's end")


@dataclass
class Habits:
    habit: str

    uses_solver = False

    def decide(self, state, context):
        squares = map(square, SHARES)
        match self.habit if state.period == 1 else "none":
            case "fork":
                end_children_at_once()
                squares = in_processes("fork")
            case "spawn":
                squares = in_processes("spawn")
            case "threads":
                with ThreadPoolExecutor(2) as pool:
                    squares = pool.map(square, SHARES)
            case "print":
                chatter()
            case "raise":
                print("before the error")
                raise ArithmeticError("on purpose")
            case "crash":
                ctypes.CDLL(None).printf(b"before the crash\n")
                ctypes.string_at(0)
            case "pool":
                squares = lasting_pool().map(square, SHARES)
                Path("pool_is_up").touch()
                time.sleep(600)
        return Rule("volume", sum(squares)).decide(state, context)
