"""Errors held to the figures that the manual prints."""


def assert_at_most(error, figure):
    """`error` is no more than `figure`, such as "0.52%", when rounded to as many digits."""
    percent = figure.removesuffix("%")
    digits = len(percent.partition(".")[2])
    assert round(100 * error, digits) <= float(percent), f"{error:.{digits + 1}%} is over {figure}"
