"""A variant, policy, solver, router or law of supply, in a form that any process can build afresh."""

import copy
import dataclasses
import functools
import importlib
import inspect
import json
import sys
import uuid
from collections.abc import Hashable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from recycle._support import own_code
from recycle.errors import InputError
from recycle.instances import Source
from recycle.parameters import ParameterError, is_whole_number
from recycle.problem import Instance, Quantity, Variant
from recycle.problem.variant_run import recorded_under
from recycle.sweep.identity import first_release, libraries
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.identity.user_code import UserCode, keep_together
from recycle.sweep.identity.user_files import named_paths, watching_imports
from recycle.sweep.study.request import Option, lookup
from recycle.sweep.study.values import Objects, leaves, with_leaves

_METHODS = {"policy": "decide", "solver": "solve", "router": "route", "instance.supply": "invert"}
_HYDRAS_KEYS = ("_target_", "_recursive_", "_convert_")
"""They say how to build, and are no arguments. Lists and mappings arrive plain, whatever ``_convert_``."""


@dataclass(frozen=True, eq=False)
class Nested:
    """An argument with a ``_target_`` of its own. It is built whenever its owner is."""

    maker: Any
    positional: list[Any]
    arguments: dict[str, Any]
    is_partial: bool


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    """What the tables call it."""
    target: str
    """Its class, as ``module.Class``."""
    maker: Any
    """One of the package's classes, or a ``UserCode`` of a user's class or object."""
    arguments: dict[str, Any]
    """For the class. At any depth, an object is a ``UserCode`` and a ``_target_`` is a ``Nested``."""
    shown: dict[str, Any]
    """Its parameters as the tables show them."""
    exact: dict[str, Any]
    """The same as JSON that tells any two values apart."""
    description: dict[str, Any]
    """What was asked for, whatever the code. It is part of the ``config_id``."""
    user_identity: str | None
    """The hash of the user's code in it, if there is any."""
    own_modules: frozenset[str]
    """The modules of the package that it uses directly."""
    library_names: frozenset[str]
    named_paths: tuple[str, ...]
    """The files and folders that the parameters of a user's code name."""
    description_in_first_release: dict[str, Any]
    """By which its results are found in a store of that release."""
    uses_solver: bool
    makes_choices: bool
    """Whether it has the method ``choices_for``, which ``Policy`` describes."""
    quantities: tuple[Quantity, ...]
    """What a variant adds to each period's record."""

    @property
    def user_code(self) -> list[UserCode]:
        return [each for each in _ingredients([self.maker, self.arguments]) if isinstance(each, UserCode)]

    def build(self) -> Any:
        """A new object that shares nothing with any other, so that it may change whatever it holds."""
        return _build(self.maker, self.arguments)


class Describer:
    """Checks components, and reads each user's class and object once."""

    def __init__(self, objects: Objects) -> None:
        self._objects = objects
        self._study = uuid.uuid4().hex
        self._code: dict[int, UserCode] = {}
        self._components: dict[str, Component] = {}
        self._look_alikes: dict[str, list[UserCode]] = {}

    def describe(self, group: str, option: Option, config: dict[str, Any]) -> Component:
        """``config`` is the option's, with the changes and interpolations of one point."""
        key = repr((group, option.name, id(option.given), config))
        if key not in self._components:
            self._components[key] = self._describe(group, option, config)
        return self._components[key]

    def _describe(self, group: str, option: Option, config: dict[str, Any]) -> Component:
        written = {key: value for key, value in config.items() if key not in _HYDRAS_KEYS}
        made_from, target = self._source(group, option, config)
        cls = made_from if _is_factory(made_from) else type(made_from)
        # An object is copied as it is, unless a parameter is changed. Then its class builds another.
        is_copied = made_from is not cls and repr(written) == repr(option.config)
        if made_from is not cls and not is_copied:
            self._check_rebuilds(group, option)
        arguments = {} if is_copied else self._arguments(group, option.name, cls, config, cls.__module__)
        maker = self._user_code(group, made_from) if is_copied else self._maker(group, cls, cls.__module__)
        built = _checked_build(group, option.name, maker, arguments)

        held = {key: self._as_held(value, getattr(built, key, value)) for key, value in written.items()}
        description = self._description(target, cls, held, built)
        if is_copied and (state := _state_beyond(made_from, written)):
            description["state"] = state

        ingredients = list(_ingredients([maker, arguments]))
        code = [each for each in ingredients if isinstance(each, UserCode)]
        keep_together(code)
        readings = [each.fingerprint.fork().add(built) for each in code]
        own_modules = {module for reading in readings for module in reading.own_modules}
        own_modules |= {each.__module__ for each in ingredients if _is_factory(each)}
        given = [self._objects.value_of(each) for each in leaves(written)]
        in_first_release = _as_in_first_release(target, self._objects.for_id(written), built) if code else {}
        return Component(
            name=option.name,
            target=target,
            maker=maker,
            arguments=arguments,
            shown={key: self._objects.for_tables(value) for key, value in held.items()},
            exact={key: self._objects.for_id(value) for key, value in held.items()},
            description=description,
            user_identity=self._identity(code, written, built, maker, arguments) if code else None,
            own_modules=frozenset(own_modules),
            library_names=frozenset(name for reading in readings for name in reading.libraries),
            named_paths=tuple(named_paths(given)) if code else (),
            description_in_first_release=description | in_first_release,
            uses_solver=getattr(built, "uses_solver", True),
            makes_choices=hasattr(built, "choices_for"),
            quantities=recorded_under(built) if group == "variant" else (),
        )

    def _as_held(self, written: Any, held: Any) -> Any:
        """The value as written, but in the class's own type, so that 1 and 1.0 are one configuration."""
        value = self._objects.value_of(written)
        is_number = type(value) in (int, float) or isinstance(value, np.number)
        return held if is_number and type(held) in (int, float) and held == value else written

    def _description(self, target: str, cls: Any, values: dict[str, Any], built: Any) -> dict[str, Any]:
        """It leaves out the parameters at their default, so that adding one to a class changes no id."""
        accepted = _signature(cls).parameters
        parameters = {}
        for key, written in values.items():
            value = self._objects.for_id(written)
            if key not in accepted or repr(value) != repr(self._default(accepted[key])):
                parameters[key] = value
        parameters |= {key: getattr(built, key) for key in first_release.PARAMETERS.get(target, ())}
        description = _as_json(target, parameters)
        if target in first_release.LIBRARIES:
            description["library"] = libraries.version(first_release.LIBRARIES[target])
        return description

    def _default(self, parameter: inspect.Parameter) -> Any:
        if parameter.default is parameter.empty:
            return parameter.empty
        return self._objects.for_id(self._objects.for_config(parameter.default, verbatim=True))

    def _identity(
        self, code: list[UserCode], written: dict[str, Any], built: Any, maker: Any, arguments: dict[str, Any]
    ) -> str:
        # The built object counts too, unless it differs each time, as with a time stamp or a temporary name.
        identities = [each.identity(written, built) for each in code]
        if code[0].identity(written, _build(maker, arguments)) != identities[0]:
            identities = [each.identity(written) for each in code]
        return "-".join(self._told_apart(*pair) for pair in zip(identities, code, strict=True))

    def _told_apart(self, identity: str, code: UserCode) -> str:
        """Objects that may differ only in what cannot be read are numbered, so that they share no results."""
        if not code.fingerprint.unread:
            return identity
        alike = self._look_alikes.setdefault(identity, [])
        if code not in alike:
            alike.append(code)
        return f"{identity}.{alike.index(code)}"

    def _source(self, group: str, option: Option, config: dict[str, Any]) -> tuple[Any, str]:
        if option.given is not None:
            cls = option.given if _is_factory(option.given) else type(option.given)
            return option.given, f"{cls.__module__}.{cls.__qualname__}"
        if not isinstance(config.get("_target_"), str):
            raise InputError(f"{group}={option.name} needs a _target_ of the form module.Class")
        made_from = imported(f"{group}._target_", config["_target_"])
        if not _is_factory(made_from):
            raise InputError(f"{group}._target_ {config['_target_']} must be a class")
        return made_from, config["_target_"]

    def _arguments(
        self, where: str, name: str, cls: Any, config: dict[str, Any], home: str
    ) -> dict[str, Any]:
        """``where`` is the owner's dotted key, and ``home`` the module of the outermost class."""
        accepted = _signature(cls).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        builds_nested = config.get("_recursive_", True)
        arguments = {}
        for key, value in config.items():
            if key in _HYDRAS_KEYS:
                continue
            if key not in accepted and not takes_any:
                listing = ", ".join(accepted) or "no parameters"
                raise InputError(f"{where}.{key} is unknown; {name} has {listing}")
            if value != value:
                raise InputError(f"{where}.{key} must not be NaN")
            # The class may know a default such as object() by its identity, which a copy would lose.
            is_default = (
                key in accepted and self._objects.holds_any(value) and value == self._default(accepted[key])
            )
            if not (is_default and isinstance(accepted[key].default, Hashable)):
                arguments[key] = self._argument(f"{where}.{key}", value, home, builds_nested)
        return arguments

    def _argument(self, where: str, written: Any, home: str, builds_nested: bool) -> Any:
        if type(written) is list:
            places = enumerate(written)
            return [self._argument(f"{where}.{place}", each, home, builds_nested) for place, each in places]
        if type(written) is dict and "_target_" in written and builds_nested:
            return self._nested(where, written, home)
        if type(written) is dict:
            items = written.items()
            return {key: self._argument(f"{where}.{key}", each, home, builds_nested) for key, each in items}
        if not self._objects.holds_any(written):
            return self._objects.value_of(written)
        value = self._objects[written]
        if id(value) not in self._code:
            _check_copies(where, value)
        return self._user_code(where, value, home)

    def _nested(self, where: str, config: dict[str, Any], home: str) -> Nested:
        target = config["_target_"]
        if not isinstance(target, str):
            raise InputError(f"{where}._target_ must be of the form module.Class, not {target!r}")
        is_object = target in self._objects
        made_from = self._objects[target] if is_object else imported(f"{where}._target_", target)
        if not callable(made_from):
            raise InputError(f"{where}._target_ {target} must be a class or a function")
        if not isinstance(config.get("_args_", []), list):
            raise InputError(f"{where}._args_ must be a list, not {config['_args_']!r}")
        named = {key: value for key, value in config.items() if key not in ("_args_", "_partial_")}
        nested = Nested(
            self._maker(where, made_from, home),
            self._argument(f"{where}._args_", config.get("_args_", []), home, builds_nested=True),
            self._arguments(where, target, made_from, named, home),
            is_partial=bool(config.get("_partial_")),
        )
        # Built by itself once, so that its error names its own key.
        try:
            _made(nested, {})
        except ParameterError as error:
            raise InputError(f"{where}.{error}") from None
        except Exception as error:
            raise InputError(f"{where}: {target} cannot be built: {type(error).__name__}: {error}") from None
        return nested

    def _maker(self, where: str, made_from: Any, home: str) -> Any:
        """Every process can import the package's own classes. All others have to be carried there."""
        is_named = inspect.isclass(made_from) or inspect.isfunction(made_from)
        is_own = is_named and own_code.is_own(made_from.__module__) and "<" not in made_from.__qualname__
        return made_from if is_own else self._user_code(where, made_from, home)

    def _check_rebuilds(self, group: str, option: Option) -> None:
        """An object can take other parameters only if its own parameters give the same object again."""
        cls = type(option.given)
        with suppress(Exception):
            again = _build(cls, self._arguments(group, option.name, cls, option.config, cls.__module__))
            if _state(again) == _state(option.given):
                return
        raise InputError(
            f"{group}: this {cls.__name__} cannot be built again from its attributes, so its parameters "
            f"cannot be varied; give the class {cls.__name__} in place of an object"
        )

    def _user_code(self, where: str, value: Any, home: str | None = None) -> UserCode:
        if id(value) not in self._code:
            self._code[id(value)] = UserCode(value, self._study, home, where)
        return self._code[id(value)]


def imported(where: str, path: str) -> Any:
    """What ``module.name`` or ``module.Class.method`` names."""
    module, _, name = path.rpartition(".")
    _check_namesakes(where, module)
    try:
        with nullcontext() if own_code.is_own(module) else watching_imports():
            return getattr(_module_or_class(module), name)
    # A script that parses its arguments at its top level exits when it is imported.
    except (Exception, SystemExit) as error:
        raise InputError(f"{where} {path} cannot be loaded: {type(error).__name__}: {error}") from None


def _module_or_class(path: str) -> Any:
    try:
        return importlib.import_module(path)
    except ModuleNotFoundError as error:
        module, _, name = path.rpartition(".")
        if error.name != path or not hasattr(sys.modules.get(module), name):
            raise
        return getattr(sys.modules[module], name)


def _check_namesakes(where: str, module: str) -> None:
    """Python keeps a module by its name. So a second study's ``mine.py`` would run as the first one's."""
    top = module.partition(".")[0]
    if top not in sys.modules or top in ("recycle", "__main__"):
        return
    if not (spec := PathFinder.find_spec(top)):
        return
    within = module.split(".")[1:]
    folders = [Path(folder, *within) for folder in spec.submodule_search_locations or []]
    places = [folder / "__init__.py" for folder in folders] + [
        folder.with_suffix(".py") for folder in folders
    ]
    present = next((file for file in places or [Path(spec.origin or "")] if file.is_file()), None)
    loaded = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    if present and loaded.is_file() and present.read_bytes() != loaded.read_bytes():
        raise InputError(
            f"{where} {module} should come from {present}, but this Python has already imported {loaded} "
            "under that name. Rename one of the two, or restart Python"
        )


def takes_whole_numbers(key: str, options: list[Option]) -> bool:
    """Whether a config key is declared as ``int``, by the instance or by the class of one of the options."""
    group, _, parameter = key.partition(".")
    owner, _, name = parameter.rpartition(".")
    classes: list[Any] = [Source, Instance] if group == "instance" and not owner else []
    for option in options:
        config = lookup(option.config, owner) if owner else option.config
        if option.given is not None and not owner:
            classes.append(option.given if _is_factory(option.given) else type(option.given))
        elif isinstance(config, dict) and isinstance(config.get("_target_"), str):
            classes.append(imported(f"{key.rpartition('.')[0]}._target_", config["_target_"]))
    return key == "seed" or any(is_whole_number(cls, name) for cls in classes)


def _is_factory(value: Any) -> bool:
    return inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)


def _ingredients(arguments: Any) -> Iterator[Any]:
    """Every maker and value, also those of nested arguments."""
    for each in leaves(arguments):
        if isinstance(each, Nested):
            yield from _ingredients([each.maker, each.positional, each.arguments])
        else:
            yield each


def _build(maker: Any, arguments: dict[str, Any]) -> Any:
    made_from = _loaded(maker)
    return made_from(**_made(arguments, {})) if _is_factory(made_from) else copy.deepcopy(made_from)


def _made(arguments: Any, copies: dict[int, Any]) -> Any:
    """Fresh values for arguments. With ``copies``, an object that is given twice stays one object."""

    def make(each: Any) -> Any:
        if not isinstance(each, Nested):
            return copy.deepcopy(_loaded(each), copies)
        positional, named = _made(each.positional, copies), _made(each.arguments, copies)
        call = functools.partial(_loaded(each.maker), *positional, **named)
        return call if each.is_partial else call()

    return with_leaves(arguments, make)


def _loaded(value: Any) -> Any:
    return value.get() if isinstance(value, UserCode) else value


def _check_copies(where: str, value: Any) -> None:
    try:
        copy.deepcopy(value)
    except Exception as error:
        raise InputError(
            f"{where}: each replication needs its own copy of this {type(value).__name__}, which cannot be "
            f"made ({error}). Give plain data, or a file's name, and let the class make the object"
        ) from None


def _checked_build(group: str, name: str, maker: Any, arguments: dict[str, Any]) -> Any:
    try:
        built = _build(maker, arguments)
    except ParameterError as error:
        raise InputError(f"{group}.{error}") from None
    except Exception as error:
        given = {key: value for key, value in arguments.items() if not _holds_code(value)}
        attempt = f"refuses {given}" if given else "cannot be built anew for each replication"
        raise InputError(f"{group}={name} {attempt}: {type(error).__name__}: {error}") from None
    if group == "variant":
        if not isinstance(built, Variant):
            raise InputError(f"variant={name} must be a subclass of recycle.problem.Variant")
    elif not callable(getattr(built, _METHODS[group], None)):
        raise InputError(f"{group}={name} has no method {_METHODS[group]}")
    return built


def _holds_code(argument: Any) -> bool:
    return any(isinstance(each, UserCode | Nested) for each in leaves(argument))


def _as_json(target: str, parameters: dict[str, Any]) -> dict[str, Any]:
    return {"target": target, "parameters": json.loads(json.dumps(parameters, default=repr))}


def _as_in_first_release(target: str, written: dict[str, Any], built: Any) -> dict[str, Any]:
    """That release also listed the parameters of a user's class that were at their default."""
    fields = dataclasses.fields(built) if dataclasses.is_dataclass(built) else ()
    held = {each.name: getattr(built, each.name, None) for each in fields if each.init}
    plain = {key: value for key, value in held.items() if isinstance(value, int | float | str)}
    return _as_json(target, written | plain)


def _state_beyond(value: Any, parameters: dict[str, Any]) -> str | None:
    """A hash of what an object holds beside its parameters, such as learned weights or a renamed argument."""
    slots = [name for name, each in inspect.getmembers_static(type(value), inspect.ismemberdescriptor)]
    names = {*getattr(value, "__dict__", ()), *(name for name in slots if not name.startswith("__"))}
    state = [(name, getattr(value, name, None)) for name in sorted(names - parameters.keys())]
    return Fingerprint("__main__").add(state).digest if state else None


def _state(value: Any) -> str:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    attributes = getattr(value, "__dict__", None) or {each.name: getattr(value, each.name) for each in fields}
    return Fingerprint(type(value).__module__).add(sorted(attributes.items())).digest


@functools.cache
def _signature(cls: Any) -> inspect.Signature:
    try:
        return inspect.signature(cls)
    except (TypeError, ValueError):
        # A compiled class or function may not say what it takes.
        return inspect.signature(lambda **anything: None)
