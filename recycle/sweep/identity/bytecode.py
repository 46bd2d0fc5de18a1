"""Reads from a function's bytecode which globals and modules it uses."""

import dis
import importlib.util
from collections.abc import Iterator
from types import CodeType


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def global_names(code: CodeType) -> list[str]:
    names = {
        instruction.argval
        for each in with_nested(code)
        for instruction in dis.get_instructions(each)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    }
    return sorted(names)


def imports(code: CodeType, package: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each import statement within the code: the module, and the names taken from it."""
    for each in with_nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            # Python pushes the number of leading dots, and then the names.
            dots = steps[position - 2].argval
            names = steps[position - 1].argval or ()
            if not dots:
                yield step.argval, names
            elif package:
                yield importlib.util.resolve_name("." * dots + step.argval, package), names
