"""How many cores to use where the user does not say."""


def usable_cores() -> int:
    """The cores that this process may use, given its affinity and its container's CPU quota."""
    from joblib import cpu_count  # a tenth of a second, which most jobs need not spend

    return cpu_count()
