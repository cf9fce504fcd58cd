"""Letting a message gain fields while programs that unpack it keep working."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

Message = TypeVar("Message", bound=type)


def unpacks_to(count: int) -> Callable[[Message], Message]:
    """For a named tuple: unpacking gives its first `count` fields. The others are read by name."""

    def every_field(self: Any) -> tuple[Any, ...]:
        return tuple(tuple.__iter__(self))

    def first_fields(self: Any) -> Iterator[Any]:
        return islice(tuple.__iter__(self), count)

    def as_dict(self: Any) -> dict[str, Any]:
        return dict(zip(self._fields, every_field(self), strict=True))

    def replaced(self: Any, **changes: Any) -> Any:
        return type(self)(**as_dict(self) | changes)

    def decorate(message: Message) -> Message:
        for name, method in (
            ("__iter__", first_fields),
            ("__getnewargs__", every_field),
            ("_asdict", as_dict),
            ("_replace", replaced),
            ("__replace__", replaced),
            ("_make", classmethod(lambda cls, fields: cls(*fields))),
        ):
            setattr(message, name, method)
        return message

    return decorate
