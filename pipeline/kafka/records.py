"""The output topics' records as events."""

from aiokafka import ConsumerRecord

from ockg.topics import DecodeError, Event, decode


def event_of(record: ConsumerRecord) -> Event | None:
    """None for a record that is no event, such as a later version's or a stray producer's."""
    try:
        return decode(record.value or b"")
    except DecodeError:
        return None
