"""Lengths of time as planners write them."""

import re


def duration(text: str) -> float | None:
    """The minutes of 7h30, 7:30, 4d or 45min. None for other text, a bare number too."""
    if clock := re.fullmatch(r"(\d+):([0-5]\d)", text):
        return 60.0 * int(clock[1]) + int(clock[2])
    parts = re.fullmatch(r"(?:(\d+)\s*d)?\s*(?:(\d+(?:\.\d+)?)\s*h)?\s*(?:(\d+)\s*(m|min)?)?", text)
    if not parts or not (parts[2] or parts[4] or (parts[1] and not parts[3])):
        return None
    return 1440.0 * int(parts[1] or 0) + 60 * float(parts[2] or 0) + int(parts[3] or 0)


def hours(minutes: float) -> str:
    """As in 7h30."""
    if minutes == float("inf"):
        return "none"
    whole = round(minutes)
    return f"{whole // 60}h{whole % 60:02}" if abs(minutes - whole) < 1e-6 and whole >= 0 else f"{minutes:g} minutes"
