"""Quantities in words that a reader takes in at a glance."""

import math

_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"))
_LONGEST_LABEL = 12


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds) or seconds < 119.95:
        return f"{seconds:.1f} s"
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 120:
        return f"{minutes} min {rest_s} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours < 72:
        return f"{hours} h {minutes} min"
    days, hours = divmod(round(seconds / 3600), 24)
    return f"{days:,} d {hours} h"


def scale_of(value: float) -> tuple[float, str]:
    """The SI prefix that suits a value, and its factor."""
    size = abs(value) or 1.0
    return next((entry for entry in _PREFIXES if size >= 0.9995 * entry[0]), _PREFIXES[-1])


def quantity(value: float, unit: str) -> str:
    factor, prefix = scale_of(value)
    return f"{value / factor:.3g} {prefix}{unit}"


def short_label(text: str) -> str:
    """Long ids, such as MAC addresses and EPCs, differ at the end."""
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_LABEL else "…" + text[1 - _LONGEST_LABEL :]


def percent(share: float) -> str:
    """Never rounds a shortfall up to 100%."""
    return f"{min(100 * share, 99.9):.1f}%" if 0.99 < share < 1 - 1e-9 else f"{share:,.0%}"
