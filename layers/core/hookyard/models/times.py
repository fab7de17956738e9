"""Reading and writing times."""

import re
import time
from datetime import UTC, datetime, timedelta

from hookyard.models.errors import invalid

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_US = 253_402_300_799_999_999  # The end of the year 9999.
# Four to eight digits are far more likely a year or a date than a moment early in 1970.
_EPOCH_SECONDS = re.compile(r"([0-9]{1,3}|[0-9]{9,12})(\.[0-9]{1,9})?")
_DATE = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}")
_DATE_AND_MAYBE_TIME = re.compile(_DATE.pattern + r"([T ].+)?")
_MINUTE = re.compile(_DATE.pattern + r"[T ]\d\d:?\d\d(Z|[-+ ]\d\d(:?\d\d)?)?", re.IGNORECASE)
# In a query string, an unescaped "+" arrives as a space.
_OFFSET_THAT_LOST_ITS_PLUS = re.compile(r"([T ]\d\d:\d\d[\d:.,]*) (\d\d(?::?\d\d)?)$")


class Clock:
    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)


def micros(seconds: float) -> int:
    return round(seconds * 1_000_000)


def rfc3339(seconds: float) -> str:
    return rfc3339_us(round(seconds * 1000) * 1000)


def rfc3339_us(us: int) -> str:
    digits = "microseconds" if us % 1000 else "milliseconds" if us % 1_000_000 else "seconds"
    return (_EPOCH + timedelta(microseconds=us)).isoformat(timespec=digits).replace("+00:00", "Z")


def parse_us(text: str, field: str) -> int:
    """Read a date, an RFC 3339 time or epoch seconds. A time without an offset is in UTC."""
    text = text.strip().upper()
    try:
        if _EPOCH_SECONDS.fullmatch(text):
            us = micros(float(text))
        elif not _DATE_AND_MAYBE_TIME.fullmatch(text):
            raise ValueError
        else:
            moment = datetime.fromisoformat(_OFFSET_THAT_LOST_ITS_PLUS.sub(r"\1+\2", text))
            us = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
    except ValueError:
        raise invalid(
            field, "must be a date (2026-01-05), an RFC 3339 time (2026-01-05T09:30:00Z) or epoch seconds"
        ) from None
    if not 0 <= us <= _LAST_US:
        raise invalid(field, "must lie between the years 1970 and 9999")
    return us


def parse_until_us(text: str) -> int:
    """The end of a span. A date includes its whole day, and a time without seconds its whole minute."""
    text = text.strip()
    length = DAY if _DATE.fullmatch(text) else MINUTE if _MINUTE.fullmatch(text) else 0
    return min(parse_us(text, "until") + max(micros(length) - 1, 0), _LAST_US)
