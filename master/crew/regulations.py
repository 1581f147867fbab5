"""The limits of 14 CFR 117 and of EASA's ORO.FTL for two pilots, as data. docs/crew-regulations.md has the sources."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

NONE = float("inf")
WEEK = 168 * 60


@dataclass(frozen=True)
class Regulation:
    rules: Mapping[str, Any]  # what it sets; an airline may tighten them
    paragraphs: Mapping[str, str]  # by rule
    by_base_clock: bool  # or else by the clock where a duty starts
    night: tuple[int, int]  # minutes after midnight, from the first up to the second
    week_counts_duty: bool  # whole duties, or else only flight duty periods
    weekly_rest_nights: int  # local nights that a weekly rest must hold
    # How far from its base a pairing may go before its crew counts as not acclimated:
    degrees: float
    hours: float


def _in_minutes(*hours: float) -> tuple[float, ...]:
    return tuple(60.0 * one for one in hours)


def _less_for_each_sector(first: int) -> tuple[float, ...]:
    return tuple(max(first - 30.0 * max(sectors - 2, 0), 540.0) for sectors in range(1, 11))


_BOTH = {"briefing": 45, "debriefing": 15, "min_rest": 600, "max_week": 3600}
_BOTH |= dict.fromkeys(["max_duty_span", "max_duty_work", "max_duty_legs"], NONE)  # type: ignore[arg-type]
_EASA_STARTS = {"00:00": 660, "05:00": 720, "05:15": 735, "05:30": 750, "05:45": 765, "06:00": 780, "13:30": 765}
_EASA_STARTS |= {"14:00": 750, "14:30": 735, "15:00": 720, "15:30": 705, "16:00": 690, "16:30": 675, "17:00": 660}

REGULATIONS = {
    "faa117": Regulation(
        rules=_BOTH
        | {
            "max_fdp": {
                "00:00": _in_minutes(9, 9, 9, 9, 9, 9, 9),
                "04:00": _in_minutes(10, 10, 10, 10, 9, 9, 9),
                "05:00": _in_minutes(12, 12, 12, 12, 11.5, 11, 10.5),
                "06:00": _in_minutes(13, 13, 12, 12, 11.5, 11, 10.5),
                "07:00": _in_minutes(14, 14, 13, 13, 12.5, 12, 11.5),
                "12:00": _in_minutes(13, 13, 13, 13, 12.5, 12, 11.5),
                "13:00": _in_minutes(12, 12, 12, 12, 11.5, 11, 10.5),
                "17:00": _in_minutes(12, 12, 11, 11, 10, 9, 9),
                "22:00": _in_minutes(11, 11, 10, 10, 9, 9, 9),
                "23:00": _in_minutes(10, 10, 10, 9, 9, 9, 9),
            },
            "max_flight_time": {"00:00": 480, "05:00": 540, "20:00": 480},
            "max_nights": 3,
            "weekly_rest": 1800,
        },
        paragraphs={
            "max_fdp": "14 CFR 117.13",
            "max_flight_time": "14 CFR 117.11",
            "min_rest": "14 CFR 117.25(e)",
            "max_week": "14 CFR 117.23(c)",
            "max_nights": "14 CFR 117.27",
            "weekly_rest": "14 CFR 117.25(b)",
        },
        by_base_clock=True,
        night=(120, 360),
        week_counts_duty=False,
        weekly_rest_nights=0,
        degrees=60,
        hours=4,
    ),
    "easa": Regulation(
        rules=_BOTH
        | {
            "max_fdp": {start: _less_for_each_sector(first) for start, first in _EASA_STARTS.items()},
            "rest_duty_ratio": 1,
            "max_night_segments": 4,
            "weekly_rest": 2160,
        },
        paragraphs={
            "max_fdp": "ORO.FTL.205(b)",
            "min_rest": "ORO.FTL.235(b)",
            "rest_duty_ratio": "ORO.FTL.235(b)",
            "max_week": "ORO.FTL.210(a)",
            "max_night_segments": "CS FTL.1.205(a)",
            "weekly_rest": "ORO.FTL.235(d)",
        },
        by_base_clock=False,
        night=(120, 300),
        week_counts_duty=True,
        weekly_rest_nights=2,
        degrees=NONE,
        hours=2,
    ),
}
