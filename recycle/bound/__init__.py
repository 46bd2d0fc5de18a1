"""A proven lower bound on the cost of any policy in one replication. See docs/frontier.md."""

from recycle.bound.search import lower_bound

__all__ = ["lower_bound"]
