"""A variant, policy, solver, router or law of supply, in a form that any process can build afresh."""

import copy
import dataclasses
import importlib
import inspect
import json
import sys
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from recycle._support import own_code
from recycle.errors import InputError
from recycle.instances import Source
from recycle.parameters import ParameterError, is_whole_number
from recycle.problem import Instance, Quantity, Variant
from recycle.problem.variant_run import recorded_under
from recycle.sweep.identity import first_release, libraries
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.identity.user_code import UserCode
from recycle.sweep.identity.user_files import named_paths
from recycle.sweep.study.request import Option

_METHODS = {"policy": "decide", "solver": "solve", "router": "route", "instance.supply": "invert"}


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    """What the tables call it."""
    target: str
    """Its class, as ``module.Class``."""
    maker: Any
    """One of the package's classes, or a ``UserCode`` of a user's class or object."""
    arguments: dict[str, Any]
    """For the class, as written. An object among them is a ``UserCode``."""
    shown: dict[str, Any]
    """Its parameters as the tables show them."""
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
        return [each for each in (self.maker, *self.arguments.values()) if isinstance(each, UserCode)]

    def build(self) -> Any:
        """A new object that shares nothing with any other, so that it may change whatever it holds."""
        return _build(self.maker, self.arguments)


class Describer:
    """Checks components, and reads each user's class and object once."""

    def __init__(self, objects: dict[str, Any]) -> None:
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
        written = {key: value for key, value in config.items() if key != "_target_"}
        made_from, target = self._source(group, option, config)
        cls = made_from if _is_factory(made_from) else type(made_from)
        # An object is copied as it is, unless a parameter is changed. Then its class builds another.
        is_copied = made_from is not cls and written == option.config
        if made_from is not cls and not is_copied:
            self._check_rebuilds(group, option)
        arguments = {} if is_copied else self._arguments(group, option.name, cls, written)
        is_own = not is_copied and own_code.is_own(cls.__module__) and "<" not in cls.__qualname__
        maker = cls if is_own else self._user_code(made_from if is_copied else cls)
        built = _checked_build(group, option.name, maker, arguments)

        shown = {key: _as_shown(value, getattr(built, key, value)) for key, value in written.items()}
        parameters = _beyond_defaults(cls, shown)
        parameters |= {key: getattr(built, key) for key in first_release.PARAMETERS.get(target, ())}
        description = _description(target, parameters)
        if target in first_release.LIBRARIES:
            description["library"] = libraries.version(first_release.LIBRARIES[target])

        code = [each for each in (maker, *arguments.values()) if isinstance(each, UserCode)]
        # The built object counts too, unless it differs each time, as with a time stamp or a temporary name.
        identities = [each.identity(written, built) for each in code]
        if code and code[0].identity(written, _build(maker, arguments)) != identities[0]:
            identities = [each.identity(written) for each in code]
        identities = [self._told_apart(*pair) for pair in zip(identities, code, strict=True)]
        given = [
            self._objects.get(each, each) if isinstance(each, str) else each for each in written.values()
        ]
        readings = [each.fingerprint.fork().add(built) for each in code]
        own_modules = {module for reading in readings for module in reading.own_modules}
        if is_own:
            own_modules.add(cls.__module__)
        return Component(
            name=option.name,
            target=target,
            maker=maker,
            arguments=arguments,
            shown=shown,
            description=description,
            user_identity="-".join(identities) or None,
            own_modules=frozenset(own_modules),
            library_names=frozenset(name for reading in readings for name in reading.libraries),
            named_paths=tuple(named_paths(given)) if code else (),
            description_in_first_release=(
                _as_in_first_release(target, written, built) if code else description
            ),
            uses_solver=getattr(built, "uses_solver", True),
            makes_choices=hasattr(built, "choices_for"),
            quantities=recorded_under(built) if group == "variant" else (),
        )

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
        target = config.get("_target_")
        if not isinstance(target, str):
            raise InputError(f"{group}={option.name} needs a _target_ of the form module.Class")
        made_from = imported(f"{group}._target_", target)
        if not _is_factory(made_from):
            raise InputError(f"{group}._target_ {target} must be a class")
        return made_from, target

    def _arguments(self, group: str, name: str, cls: Any, written: dict[str, Any]) -> dict[str, Any]:
        accepted = _signature(cls).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        arguments = {}
        for key, value in written.items():
            if key not in accepted and not takes_any:
                listing = ", ".join(accepted) or "no parameters"
                raise InputError(f"{group}.{key} is unknown; {name} has {listing}")
            if value != value:
                raise InputError(f"{group}.{key} must not be NaN")
            is_object = isinstance(value, str) and value in self._objects
            arguments[key] = self._user_code(self._objects[value], cls.__module__) if is_object else value
        return arguments

    def _check_rebuilds(self, group: str, option: Option) -> None:
        """An object can take other parameters only if its own parameters give the same object again."""
        cls = type(option.given)
        with suppress(Exception):
            again = _build(cls, self._arguments(group, option.name, cls, option.config))
            if _state(again) == _state(option.given):
                return
        raise InputError(
            f"{group}: this {cls.__name__} cannot be built again from its attributes, so its parameters "
            f"cannot be varied; give the class {cls.__name__} in place of an object"
        )

    def _user_code(self, value: Any, home: str | None = None) -> UserCode:
        if id(value) not in self._code:
            self._code[id(value)] = UserCode(value, self._study, home)
        return self._code[id(value)]


def imported(where: str, path: str) -> Any:
    module, _, name = path.rpartition(".")
    _check_namesakes(where, module)
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"{where} {path} cannot be loaded: {type(error).__name__}: {error}") from None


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
    classes: list[Any] = [Source, Instance] if group == "instance" else []
    for option in options:
        if option.given is not None:
            classes.append(option.given if _is_factory(option.given) else type(option.given))
        elif isinstance(option.config.get("_target_"), str):
            classes.append(imported(f"{group}._target_", option.config["_target_"]))
    return key == "seed" or any(is_whole_number(cls, parameter) for cls in classes)


def _is_factory(value: Any) -> bool:
    return inspect.isclass(value) or inspect.isfunction(value)


def _build(maker: Any, arguments: dict[str, Any]) -> Any:
    made_from = maker.get() if isinstance(maker, UserCode) else maker
    if not _is_factory(made_from):
        return copy.deepcopy(made_from)
    values = {key: value.get() if isinstance(value, UserCode) else value for key, value in arguments.items()}
    return made_from(**copy.deepcopy(values))


def _checked_build(group: str, name: str, maker: Any, arguments: dict[str, Any]) -> Any:
    try:
        built = _build(maker, arguments)
    except ParameterError as error:
        raise InputError(f"{group}.{error}") from None
    except Exception as error:
        given = {key: value for key, value in arguments.items() if not isinstance(value, UserCode)}
        attempt = f"refuses {given}" if given else "cannot be built anew for each replication"
        raise InputError(f"{group}={name} {attempt}: {type(error).__name__}: {error}") from None
    if group == "variant":
        if not isinstance(built, Variant):
            raise InputError(f"variant={name} must be a subclass of recycle.problem.Variant")
    elif not callable(getattr(built, _METHODS[group], None)):
        raise InputError(f"{group}={name} has no method {_METHODS[group]}")
    return built


def _as_shown(written: Any, held: Any) -> Any:
    """The value as written, but in the class's own type, so that 1 and 1.0 are one configuration."""
    are_numbers = type(written) in (int, float) and type(held) in (int, float)
    return held if are_numbers and held == written else written


def _beyond_defaults(cls: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the parameters at their default, so that adding one to a class changes no id."""
    accepted = _signature(cls).parameters
    return {
        key: value
        for key, value in values.items()
        if key not in accepted or repr(accepted[key].default) != repr(value)
    }


def _description(target: str, parameters: dict[str, Any]) -> dict[str, Any]:
    return {"target": target, "parameters": json.loads(json.dumps(parameters, default=repr))}


def _as_in_first_release(target: str, written: dict[str, Any], built: Any) -> dict[str, Any]:
    """That release also listed the parameters of a user's class that were at their default."""
    fields = dataclasses.fields(built) if dataclasses.is_dataclass(built) else ()
    held = {each.name: getattr(built, each.name, None) for each in fields if each.init}
    plain = {key: value for key, value in held.items() if isinstance(value, int | float | str)}
    return _description(target, written | plain)


def _state(value: Any) -> str:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    attributes = getattr(value, "__dict__", None) or {each.name: getattr(value, each.name) for each in fields}
    return Fingerprint(type(value).__module__).add(sorted(attributes.items())).digest


@cache
def _signature(cls: Any) -> inspect.Signature:
    return inspect.signature(cls)
