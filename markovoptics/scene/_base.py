"""What every table of a scene shares: keys that are checked, a frozen state and one canonical text."""

import json
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from inspect import Parameter, Signature
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from markovoptics._errors import MarkovOpticsError
from markovoptics.scene._faults import fault, nearest, under, within
from markovoptics.scene._kinds import Kind, Nested

T = TypeVar("T")


class _SelfDescribing(type(BaseModel)):  # type: ignore[misc]
    """Makes `inspect.signature` show a table's keys, and keeps pydantic's own members out of `help`."""

    @property
    def __signature__(cls) -> Signature:
        return Signature(
            [
                Parameter(
                    key,
                    Parameter.KEYWORD_ONLY,
                    default=Parameter.empty if field.is_required() else field.default,
                )
                for key, field in cls.model_fields.items()
            ]
        )

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """pydantic assigns its own when a class is first used."""

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if name[0] != "_" and name not in dir(BaseModel)]


_METACLASS: Any = _SelfDescribing  # mypy cannot see that it derives from that of BaseModel


class Model(BaseModel, metaclass=_METACLASS):  # type: ignore[metaclass]
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # A slot is neither copied, pickled nor compared, so what is remembered cannot go stale.
    __slots__ = ("_memory",)

    _embedded: ClassVar[tuple[str, ...]] = ()  # keys filled from a file, a material or a standard
    _origins: ClassVar[tuple[str, ...]] = ()  # keys that say where those come from
    _hints: ClassVar[tuple[str, ...]] = ()  # keys that say how to read them
    _switches: ClassVar[tuple[str, ...]] = ()  # keys that decide which others are idle

    def __init__(self, /, **keys: Any) -> None:
        kinds = self._kinds()
        for key, value in keys.items():
            if key not in kinds:
                raise fault(key, value=value, problem=f"is not a known key.{self._suggestion(key)}")
        try:
            super().__init__(**{key: value for key, value in keys.items() if value is not None})
        except ValidationError as error:
            raise self._translated(error) from None
        self._complete()

    def _complete(self) -> None:
        """Check the keys against one another, and read what they refer to."""

    def _idle(self) -> Mapping[str, str]:
        """The keys that mean nothing beside the others, each with the reason and the remedy."""
        return {}

    def _refuse_both(self, first: str, second: str, problem: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise fault(first, value=getattr(self, first), problem=f"and {second} {problem}. Keep one.")

    def _require(self, key: str, user: str, example: str = "") -> None:
        if getattr(self, key) is None:
            example = example or self._kinds()[key].example
            raise fault(key, problem=f"is missing, and {user} needs it. Add it, like {key} = {example}.")

    def _refuse_idle(self) -> None:
        for key, reason in self._idle().items():
            if (value := getattr(self, key, None)) is None or value == ():
                continue
            if isinstance(value[0] if isinstance(value, tuple) else value, Model):
                raise fault(key, problem=reason)
            raise fault(key, value=value, problem=reason)

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        """The keys that a value other than a table stands for, if any."""
        return None

    @classmethod
    def _kinds(cls) -> dict[str, Kind]:
        return _kinds_of(cls)

    @classmethod
    def _homes(cls, key: str) -> list[str]:
        """The paths of the tables within this one that take `key`, outermost first."""
        homes = []
        for name, kind in cls._kinds().items():
            if isinstance(kind, Nested) and name not in cls._embedded:
                homes += [name] * (key in kind.model._kinds())
                homes += [f"{name}.{home}" for home in kind.model._homes(key)]
        return sorted(homes, key=lambda home: home.count("."))

    @classmethod
    def _suggestion(cls, key: str) -> str:
        if homes := cls._homes(key):
            return f" It belongs further in, under {homes[0]}."
        return nearest(key, cls._kinds()) or f" The keys here are: {', '.join(cls._kinds())}."

    @classmethod
    def _translated(cls, error: ValidationError) -> MarkovOpticsError:
        first = error.errors()[0]
        key = str(first["loc"][0])
        if first["type"] == "missing":
            return fault(key, problem=f"is missing. Add it, like {key} = {cls._kinds()[key].example}.")
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, MarkovOpticsError):
            return under(cause, key)
        return fault(key, value=first["input"], problem=f"is not valid ({first['msg']}). Give another value.")

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def _fill(self, **keys: Any) -> None:
        """Set keys while the model is being completed."""
        vars(self).update(keys)

    def _remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        try:
            memory: dict[Hashable, T] = _MEMORY.__get__(self)
        except AttributeError:
            _MEMORY.__set__(self, memory := {})
        if key not in memory:
            memory[key] = make()
        return memory[key]

    def _json(self) -> str:
        return self._remembered("json", lambda: _dumped(self))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._json() == other._json()

    def __hash__(self) -> int:
        return hash(self._json())

    def __dir__(self) -> list[str]:
        """What completion offers: the keys and our own methods."""
        return sorted({*dir(type(self)), *self._kinds()})

    def __repr_args__(self) -> list[tuple[str, Any]]:
        hidden = self._embedded if any(getattr(self, key) for key in self._origins) else ()
        return [(key, value) for key, value in self._given().items() if value != () and key not in hidden]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with other values, which are checked: pydantic's own would take them on trust.

        Parameters
        ----------
        update : dict, optional
            New values of this table's own keys, in the units that the class describes. None removes a key.
        deep : bool, default False
            Copy the inner tables too. They never change, so there is no need to.

        Returns
        -------
        A table of the same class.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Source(angle="30 deg").model_copy(update={"kind": "lambertian"})
        Source(kind='lambertian', face='top')
        """
        if not update:
            return super().model_copy(deep=deep)
        update = dict(update)
        for key in self._origins + self._hints + self._switches:
            if update.get(key) is not None:
                with within(key):
                    update[key] = self._kinds()[key].parse(update[key])
        return type(self)(**self._inherited(update) | update)

    def _inherited(self, update: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that a copy with `update` takes over."""
        keys, dropped = self._given(), set[str]()
        moved = any(
            key in update and update[key] != getattr(self, key) for key in self._origins + self._hints
        )
        if moved and any(update.get(key, keys.get(key)) for key in self._origins):
            dropped.update(self._embedded)
        # A new kind of source or surface sheds the keys that only the old kind had a use for.
        if switched := {key: update[key] for key in self._switches if key in update}:
            dropped.update(super().model_copy(update=switched)._idle())
        return {key: value for key, value in keys.items() if key not in dropped}


_MEMORY: Any = vars(Model)["_memory"]


@cache
def _kinds_of(model: type[Model]) -> dict[str, Kind]:
    return {key: field.metadata[0] for key, field in model.model_fields.items()}


def _dumped(model: Model) -> str:
    pairs = (f'"{key}": {as_json(value)}' for key, value in model._given().items() if value != ())
    return f"{{{', '.join(pairs)}}}"


def as_json(value: Any) -> str:
    """JSON that reuses the text of every table that has not changed."""
    if isinstance(value, Model):
        return value._json()
    if isinstance(value, tuple) and value and isinstance(value[0], Model):
        return f"[{', '.join(map(as_json, value))}]"
    return json.dumps(value)
