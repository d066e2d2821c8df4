"""Column names that tell a column's job, as `names.keyword` gives them. The likeliest first."""

TIME_WORDS = (
    *("ts", "timestamp", "datetime", "time", "date", "eventtime", "epoch", "unixtime"),
    *("timeutc", "timestamputc", "datetimeutc", "timestampms", "timems", "epochms", "times"),
    *("zeitstempel", "zeit", "datum", "uhrzeit", "fecha", "hora", "heure", "t", "timestep"),
    *("step", "tick", "seconds", "elapsed", "sample", "frame", "minute", "hour", "day", "week"),
    *("month", "year"),
)
CLOCK_WORDS = ("hour", "hr", "hhmm", "hourminute", "hrmin", "time", "stunde", "uhrzeit", "hora")
_DAY_OF_YEAR = ("doy", "dayofyear", "jday", "julianday", "jul")
_CLOCK = (CLOCK_WORDS, ("minute",), ("second",))
CALENDARS = (
    (("year",), ("month",), ("day",), *_CLOCK),
    (("year",), (*_DAY_OF_YEAR, "day"), *_CLOCK),
)
"""The ways to give a time in several columns: the words for each column in turn."""
_NODES = ("node", "sensor", "station", "device", "host", "site", "meter", "series", "entity", "tag")
NODE_WORDS = (
    *(word + suffix for word in _NODES for suffix in ("", "id", "name")),
    *("instance", "location", "name", "key", "id", "variable"),
)
_FEATURES = ("feature", "metric", "variable", "field", "measurement", "signal", "parameter")
FEATURE_WORDS = tuple(word + end for word in (*_FEATURES, "measure") for end in ("", "name"))
VALUE_WORDS = ("values", "value")
NOT_READINGS = (
    *("", "index", "unnamed0", "indexlevel0", "id", "row", "rowid", "record", "recnbr"),
    *_DAY_OF_YEAR,
    *(word for word in TIME_WORDS if word not in ("t", "seconds", "elapsed", "sample")),
)
TOTAL_WORDS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean")
