"""The contents of the state tables, as dictionaries."""

import asyncio
import math

from ockg.pipeline.worker.checkpoints import Checkpoints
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


def through_tables(checkpoint):
    tables = Tables()
    asyncio.run(Checkpoints("g", tables.stores, tables.guard).save(checkpoint))
    return Checkpoints("g", tables.stores, tables.guard).load()
