"""Column names that tell a column's job, as `names.keyword` gives them. The likeliest first."""

TIME_WORDS = (
    *("ts", "timestamp", "datetime", "time", "date", "eventtime", "epoch", "unixtime"),
    *("timeutc", "timestamputc", "datetimeutc", "timestampms", "timems", "epochms", "times"),
    *("zeitstempel", "zeit", "datum", "uhrzeit", "fecha", "hora", "heure", "t", "timestep"),
    *("step", "tick", "seconds", "elapsed", "sample", "frame", "minute", "hour", "day", "week"),
    *("month", "year"),
)
CALENDAR_WORDS = ("year", "month", "day", "hour", "minute", "second")
NODE_WORDS = (
    *(
        word + suffix
        for word in ("node", "sensor", "station", "device", "host", "site", "meter", "series")
        for suffix in ("", "id", "name")
    ),
    *("instance", "location", "name", "key", "id", "variable"),
)
FEATURE_WORDS = ("feature", "metric", "variable", "field", "measurement", "signal", "parameter")
VALUE_WORDS = ("values", "value")
NOT_READINGS = (
    *("", "index", "unnamed0", "indexlevel0", "id", "row", "rowid"),
    *(word for word in TIME_WORDS if word not in ("t", "seconds", "elapsed", "sample")),
)
TOTAL_WORDS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean")
