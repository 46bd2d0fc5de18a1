"""A user's policy, whose results both releases have stored in own_stores.tar.xz."""

from dataclasses import dataclass

from recycle.policies import Rule


@dataclass
class Buffered:
    surplus: float = 0.5
    order: str = "volume"

    def decide(self, state, context):
        return Rule(self.order, self.surplus).decide(state, context)
