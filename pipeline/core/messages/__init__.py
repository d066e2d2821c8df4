"""What other producers write: a record's bytes to messages, and a message to a reading."""

from ockg.pipeline.core.messages.fields import Fields
from ockg.pipeline.core.messages.formats import Decoder
from ockg.pipeline.core.messages.mapping import Mapper
from ockg.pipeline.core.messages.schemas import Schemas

__all__ = ["Decoder", "Fields", "Mapper", "Schemas"]
