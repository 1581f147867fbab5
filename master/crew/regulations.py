"""The limits of 14 CFR 117 and of EASA's ORO.FTL, as data. docs/crew-regulations.md has the sources."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

NONE = float("inf")
WEEK = 168 * 60
# No regulation limits the deadheads after a flight duty period, so `solve` does.
LONGEST_PLANNED_DUTY, PLANNED_BEYOND_FDP = 16 * 60, 2 * 60
NO_REST_ABOARD = 30  # minutes at each end of a leg; this is our own figure for taxiing, climb and descent
AUGMENTED_SEGMENTS = 3
# 14 CFR 117.3, 117.13(b) and 117.17(c):
THEATRE_DEGREES, THEATRE_HOURS, NOT_ACCLIMATED = 60, 4, 30  # The hours serve where a longitude is not known.
ACCLIMATING_STAY, ACCLIMATING_REST, LANDING_PILOTS_REST = 72 * 60, 36 * 60, 2 * 60
REST_AFTER_LONG_TRIP, REST_AT_HOME = 56 * 60, 12 * 60  # 14 CFR 117.25(d) and ORO.FTL.235(a)
# ORO.FTL.105(1) and 205(b), CS FTL.1.205(c) and 235(b):
BAND_HOURS, UNKNOWN_AFTER, MOST_SECTORS, MOST_SECTORS_IF_UNKNOWN = 2, 48 * 60, 10, 8
ADAPTED_AFTER = ((3.99, 48 * 60), (6, 72 * 60), (9, 96 * 60), (12, 120 * 60))  # by the most hours of difference
FAR_HOURS, REST_IF_FAR, LONG_SECTOR, EXTRA_FOR_LONG_SECTOR = 4, 14 * 60, 9 * 60, 60


@dataclass(frozen=True)
class Regulation:
    rules: Mapping[str, Any]  # what it sets; an airline may tighten them
    paragraphs: Mapping[str, str]  # by rule
    texts: Mapping[str, str]  # the paragraphs of the limits that are no rules
    by_theatre: bool  # Crews acclimate to theatres, as in Part 117, or else to bands of time zones.
    night: tuple[int, int]  # minutes after midnight, from the first up to the second
    counts_duty: bool  # Weeks and nights count whole duties, or else only flight duty periods.
    weekly_rest_nights: int  # local nights that a weekly rest must hold
    augmented_fdp: Mapping[str, tuple[float, ...]]  # by time of report: 3 and 4 pilots in class 1, then 2, then 3
    augmented_flight_time: Mapping[int, float]  # by pilots
    rest_aboard: Mapping[int, float]  # By pilots, the time that all their rests take. Four rest two at a time.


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
        texts={
            "augmented_fdp": "14 CFR 117.17",
            "augmented_segments": "14 CFR 117.17(d)",
            "rest_aboard": "14 CFR 117.17(c)",
            "rest_after_deadhead": "14 CFR 117.25(g)",
        },
        by_theatre=True,
        night=(120, 360),
        counts_duty=False,
        weekly_rest_nights=0,
        augmented_fdp={
            "00:00": _in_minutes(15, 17, 14, 15.5, 13, 13.5),
            "06:00": _in_minutes(16, 18.5, 15, 16.5, 14, 14.5),
            "07:00": _in_minutes(17, 19, 16.5, 18, 15, 15.5),
            "13:00": _in_minutes(16, 18.5, 15, 16.5, 14, 14.5),
            "17:00": _in_minutes(15, 17, 14, 15.5, 13, 13.5),
        },
        augmented_flight_time={3: 13 * 60, 4: 17 * 60},
        rest_aboard={3: 120 + 90, 4: 120},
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
        texts={
            "segments": "ORO.FTL.205(b)",
            "augmented_fdp": "CS FTL.1.205(c)",
            "augmented_segments": "CS FTL.1.205(c)(1)",
            "rest_aboard": "CS FTL.1.205(c)(1)",
            "rest_after_time_zones": "CS FTL.1.235(b)(3)(ii)",
            "rest_after_augmented": "CS FTL.1.205(c)(6)",
        },
        by_theatre=False,
        night=(120, 300),
        counts_duty=True,
        weekly_rest_nights=2,
        augmented_fdp={"00:00": _in_minutes(16, 17, 15, 16, 14, 15)},
        augmented_flight_time={3: NONE, 4: NONE},
        rest_aboard={3: 120 + 120 + 90, 4: 120 + 90},
    ),
}
