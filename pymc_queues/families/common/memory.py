"""The limit on how many customers one call may simulate."""

from pymc_queues.arguments import limits


def require_room(draws: int, each: float) -> None:
    """Refuse `draws` logs of about `each` customers, if they would not fit in memory."""
    if draws * each > limits.CUSTOMERS:
        raise ValueError(
            f"{draws:,} draws of about {each:,.0f} customers are over the limit of "
            f"{limits.CUSTOMERS:,} customers. Pass draws={max(int(limits.CUSTOMERS / each), 1)} or "
            "fewer, or take fewer days."
        )
