"""Lets ``multiprocessing`` find a user's functions and classes, of which a runner may have only copies.

Pickle sends them to a child process by module and name, and a spawned child imports them. For a script's,
it imports the file of ``__main__``, which in a runner is not the script.
"""

import sys
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from recycle.sweep.identity.user_code import UserCode


@contextmanager
def findable(user_code: list[UserCode]) -> Iterator[None]:
    """For the block, the copies are what their names mean. Another job may have other copies."""
    modules: dict[str, dict[str, Any]] = {}
    for code in user_code:
        for module, members in code.copies().items():
            modules.setdefault(module, {}).update(members)
    with ExitStack() as stack:
        for module, members in modules.items():
            if module == "__main__" or module not in sys.modules:
                stack.enter_context(_entries(sys.modules, {module: types.ModuleType(module)}))
            # A node need not have the file. Then a forked child still works.
            if not Path(members.get("__file__") or "").is_file():
                members.pop("__file__", None)
            stack.enter_context(_entries(vars(sys.modules[module]), members))
        yield


@contextmanager
def _entries(namespace: dict[str, Any], entries: dict[str, Any]) -> Iterator[None]:
    before = {name: namespace[name] for name in entries if name in namespace}
    namespace.update(entries)
    try:
        yield
    finally:
        for name in entries:
            namespace.pop(name, None)
        namespace.update(before)
