"""What a worker needs to compute replications, and the key under which they are stored."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from recycle._support import own_code
from recycle._support.arrays import Floats
from recycle.lookahead import LookaheadProblem, Plan, Solver
from recycle.policies import Policy
from recycle.policies.replication import Replication
from recycle.problem import Instance, Network, SamplePath, Variant, draw_path
from recycle.problem.quantities import Quantity
from recycle.problem.sampling import Stage
from recycle.problem.variant_run import supplier_columns_under
from recycle.routing import Router
from recycle.sweep.identity import first_release, libraries
from recycle.sweep.identity.package_code import PackageCode, package_code
from recycle.sweep.identity.user_code import UserCode
from recycle.sweep.study.component import Component

# The modules that turn a replication, or its bound, into stored numbers.
_SIMULATION = "recycle.sweep.batches.replication_record"
_BOUND = "recycle.bound"


@dataclass(frozen=True, eq=False)
class Job:
    """A policy on an instance or, without a policy, the instance's bounds."""

    network: Network
    network_in_full: str
    """A hash of all of the network, also of what the package's own policies do not read."""
    parameters: dict[str, Any]
    """The other arguments of ``Instance``."""
    recorded_supply: Floats | None
    seed: int
    quantities: tuple[Quantity, ...]
    """Those that the instance's model has, and then the variant's."""
    processing_capacity: float
    supply: Component | None = None
    """A user's law of supply."""
    variant: Component | None = None
    policy: Component | None = None
    solver: Component | None = None
    """None if the policy uses none."""
    router: Component | None = None

    def instance(self) -> Instance:
        own_law = {"supply": self.supply.build()} if self.supply else {}
        return Instance(self.network, **self.parameters | own_law)

    def build_variant(self) -> Variant | None:
        return self.variant.build() if self.variant else None

    @cached_property
    def added_supplier_columns(self) -> tuple[str, ...]:
        """What its suppliers' traces hold beyond those of the paper's model."""
        truck = ("truck",) if "trucks" in self.parameters else ()
        return supplier_columns_under(self.build_variant()) + truck

    def build(self) -> tuple[Policy, Solver, Router]:
        assert self.policy and self.router
        solver = self.solver.build() if self.solver else _NoSolver()
        return self.policy.build(), solver, self.router.build()

    def start(self, instance: Instance, number: int, stage: Stage) -> tuple[Policy, Replication]:
        """A replication, and a policy built for it alone, so that batching cannot change the numbers."""
        policy, solver, router = self.build()
        replication = Replication(
            instance,
            solver,
            router,
            seed=self.seed,
            number=number,
            stage=stage,
            recorded_supply=self.recorded_supply,
            variant=self.build_variant(),
        )
        return policy, replication

    def path(self, instance: Instance, number: int, stage: Stage) -> SamplePath:
        return draw_path(instance, self.seed, number, stage, self.recorded_supply)

    @cached_property
    def bound(self) -> "Job":
        return replace(self, policy=None, solver=None, router=None)

    def at(self, stage: Stage) -> "Job":
        """Recorded supply is for the evaluation alone. Any other stage draws from the fitted supply."""
        return self if stage == "evaluation" or self.recorded_supply is None else self._without_records

    @cached_property
    def _without_records(self) -> "Job":
        return replace(self, recorded_supply=None)

    @cached_property
    def components(self) -> dict[str, Component]:
        slots = "supply", "variant", "policy", "solver", "router"
        return {slot: component for slot in slots if (component := getattr(self, slot))}

    @cached_property
    def user_code(self) -> list[UserCode]:
        return [code for component in self.components.values() for code in component.user_code]

    @property
    def named_paths(self) -> list[str]:
        return [path for component in self.components.values() for path in component.named_paths]

    @cached_property
    def package_code(self) -> PackageCode:
        roots = {_SIMULATION} if self.policy else {_SIMULATION, *_bound_modules()}
        return package_code(frozenset(roots.union(*(each.own_modules for each in self.components.values()))))

    @cached_property
    def description(self) -> dict[str, Any]:
        """What was asked for, whatever the code."""
        found = {
            "behaviour": first_release.BEHAVIOUR,
            "network": self.network.digest,
            "instance": self.parameters,
            "seed": self.seed,
        }
        if self.recorded_supply is not None:
            recorded = self.recorded_supply.astype("<f8").tobytes()
            found["recorded_supply"] = hashlib.sha256(recorded).hexdigest()
        if self.policy is None:
            found["bound"] = libraries.version("highspy")
        return found | {slot: component.description for slot, component in self.components.items()}

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides the numbers."""
        code = {"package": self.package_code.digest, "network": self.network_in_full}
        code |= {slot: each.user_identity for slot, each in self.components.items() if each.user_identity}
        return self.description | {"code": code}

    @cached_property
    def key(self) -> str:
        """Names its results in the store. It begins alike for any code, so that older ones can be found."""
        return f"{self.request_key}-{digest(self.identity['code'], 12)}"

    @cached_property
    def request_key(self) -> str:
        return request_key_of_identity(self.description)

    @property
    def request_key_in_first_release(self) -> str:
        components = {slot: each.description_in_first_release for slot, each in self.components.items()}
        return request_key_of_identity(self.description | components)

    @cached_property
    def choices(self) -> dict[str, str]:
        """What the policy chooses by itself for this instance, such as its algorithm."""
        if self.policy is None or not self.policy.makes_choices:
            return {}
        return self.policy.build().choices_for(self.instance())

    @cached_property
    def kind(self) -> tuple[str, ...]:
        """Jobs of one kind take a similar time per replication."""
        targets = (each.target for each in self.components.values())
        return (str(len(self.network.suppliers)), *targets, *self.choices.values())


@cache
def _bound_modules() -> list[str]:
    return own_code.modules_under(_BOUND)


class _NoSolver:
    def solve(self, problem: LookaheadProblem) -> Plan:
        raise RuntimeError("this policy sets uses_solver = False, so it has no context.solver")


def request_key_of_identity(identity: dict[str, Any]) -> str:
    """A hash of what was asked for, from an identity that any release wrote."""
    request = {name: value for name, value in identity.items() if name != "code"}
    for name, value in request.items():
        if isinstance(value, dict) and "target" in value:
            # The first release put a hash of the user's code here.
            request[name] = {key: each for key, each in value.items() if key != "source"}
    return digest(request, 20)


def digest(content: Any, length: int) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:length]
