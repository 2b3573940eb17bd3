"""How long to wait before trying again."""


def doubling(first: float, times: int, most: float = 480.0) -> float:
    """Seconds to wait, after a wait of `first` has been in vain so many `times`."""
    return min(first * 2 ** min(times, 30), most)
