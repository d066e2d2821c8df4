"""The contents of the state tables, as dictionaries."""

import math

from ockg.topics.names import STATE_TABLES


class CutOffError(Exception):
    pass


class Table:
    def __init__(self):
        self.data = {}
        self.get = self.data.get

    async def put(self, key, value):
        self.data[key] = value
        if value is None:
            del self.data[key]


class Tables:
    def __init__(self):
        self.stores = {name: Table() for name in STATE_TABLES}
        self.join = {"join": self.stores.pop("join")}
        self.writes_left = math.inf

    async def guard(self):
        self.writes_left -= 1
        if self.writes_left < 0:
            raise CutOffError
