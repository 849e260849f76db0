"""How a VaR's confidence level is written."""


def level(tail_probability: float) -> str:
    """For example, a tail of 0.025 is "97.5%"."""
    return f"{100 * (1 - tail_probability):g}%"
