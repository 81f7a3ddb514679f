"""From a key, as `with_values`, `--set` and sweeps take it, to the field it means.

    field = find_field(scene, "thickness")   # or SceneError, which lists the candidates if there are several
    field.path, field.name                   # ("medium", 0, "thickness"), "medium.thickness"
    field.kind, field.unit                   # "quantity", "cm"
    field.value(scene)                       # "10 um"
    field.parse("0.5 µm")                    # "0.5 um": checked, in its stored form
    parse_value("0.5", field)                # the value in a table's cell
    parse_assignments(["quantum_yield=0.5"])
    split_quantity("10 µm")                  # (10.0, "um")
    to_number("10 um", "mm")                 # 0.01

A key is the end of a field's path; tables on the way may be left out. An entry of a list goes by its name or
its position from 0: "red.quantum_yield", "medium.1.thickness", "medium[1].thickness".
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Any, TypeVar

from markovoptics._errors import MarkovOpticsError, SceneError
from markovoptics.scene import _units
from markovoptics.scene._base import Model
from markovoptics.scene._faults import Steps, entry, fault, listed, nearest, shown, under, within
from markovoptics.scene._kinds import Kind, Many, Nested, Quantity, plain
from markovoptics.scene._names import names_of
from markovoptics.scene._tables import SceneTables

S = TypeVar("S", bound=SceneTables)

_MOST_LISTED = 12
_LIVE, _DORMANT, _COLUMN = range(3)


@dataclass(frozen=True)
class Key:
    path: Steps
    name: str  # a key that means this field alone
    _kind: Kind
    _levels: tuple[tuple[str, ...], ...]  # for each table on the way, the words that stand for it
    _rank: int  # a field that has no use in this scene gives way to one that has
    _locates: bool  # it says where a table comes from

    @property
    def _single(self) -> Kind:
        return getattr(self._kind, "single", None) or self._kind

    @property
    def kind(self) -> str:
        """One of "quantity", "number", "integer", "choice", "flag", "text", "list" and "table".

        A field that takes either a single value or a table, as coefficients do, has the single value's kind.
        """
        return self._single.label

    @property
    def unit(self) -> str | None:
        """A unit that a quantity converts to. None for other kinds, and for a spectrum's peak or scale_to."""
        return self._single.unit if isinstance(self._single, Quantity) else None

    def value(self, scene: SceneTables) -> Any:
        """What the scene holds here, or None."""
        found: Any = scene
        for step in self.path:
            found = found[step] if isinstance(step, int) else getattr(found, step, None)
        return found

    def parse(self, value: Any) -> Any:
        """`value` in its stored form, checked on its own but not against the rest of the scene."""
        with within(self.name):
            return self._kind.parse(value)

    def reads_a_table(self, value: Any) -> bool:
        """Whether setting this value may need a file, a material or a standard spectrum."""
        if not isinstance(self._kind, Nested):
            return self._locates
        return isinstance(value, Mapping | list) or (self.kind == "choice" and isinstance(value, str))


def find_field(scene: SceneTables, key: str) -> Key:
    if not isinstance(key, str):
        raise SceneError(f'The key {shown(key)} is not text. Write it like "quantum_yield".')
    return scene._remembered(("field", key), lambda: _find(scene, key))


def assign(scene: S, values: Mapping[str, Any]) -> S:
    """`scene` with `values`. Only the tables on the way to a changed field are checked again."""
    changes: dict[Steps, Any] = {}
    keys: dict[Steps, str] = {}
    for key, value in values.items():
        path = find_field(scene, key).path
        for other in keys:
            if other[: len(path)] == path[: len(other)]:
                raise fault(key, value=value, problem=f"sets what {keys[other]} sets already. Keep one.")
        changes[path], keys[path] = value, key
    return _changed(scene, type(scene), changes) if changes else scene


def parse_value(text: str, field: Key | None = None) -> Any:
    """The value that `text` stands for: as in a scene file, but with quotes optional. "none" is None."""
    text = text.strip()
    if field is not None and field.kind == "text" and field.path[-1] != "column" and text[:1] not in "\"'":
        return text
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    if re.fullmatch(_units.NUMBER, text):
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,18}", text) else float(text)
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text.startswith(("{", "[")):
            example = '["350 nm", "800 nm"] or { file = "dye.csv", unit = "/cm" }'
            raise SceneError(
                f"{shown(text)} is not a whole list or table. Write it like {example}."
            ) from None
        return text
    return text if isinstance(value, date | time) else value


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """The values in texts of the form KEY=VALUE."""
    values = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise SceneError(f'{shown(assignment)} is not KEY=VALUE. Write it like "thickness=10 um".')
        if key in values:
            raise fault(key, problem="is set twice. Keep one.")
        with within(key):
            values[key] = parse_value(text)
    return values


def split_quantity(quantity: Any) -> tuple[float, str]:
    """The number, and the unit in its plain spelling, which is empty if there is none."""
    try:
        number, written = _units.split(str(plain(quantity)))
        return number, _units.tidy_unit(written)
    except _units.UnitError as error:
        raise SceneError(f'{shown(quantity)} {error}. Write it like "10 um".') from None


def to_number(quantity: Any, unit: str) -> float:
    """The number of `unit` in a quantity, converted in decimal so that "0.3 mm" is exactly 300 um."""
    try:
        return _units.convert(str(plain(quantity)), unit)
    except _units.UnitError as error:
        raise SceneError(f'{shown(quantity)} {error}. Write it like "1 {unit}".') from None


def _changed(model: Any, sort: Any, changes: Mapping[Steps, Any]) -> Any:
    update: dict[str, Any] = {}
    inner: dict[Steps, dict[Steps, Any]] = {}
    for path, value in changes.items():
        if len(path) == 1:
            update[str(path[0])] = value
        else:
            depth = 2 if isinstance(path[1], int) else 1
            inner.setdefault(path[:depth], {})[path[depth:]] = value
    for (key, *position), rest in inner.items():
        key = str(key)
        held: Any = update.get(key) or getattr(model, key, None)
        try:
            if position:
                at = int(position[0])
                update[key] = (*held[:at], _changed(held[at], type(held[at]), rest), *held[at + 1 :])
            else:
                update[key] = _changed(held, sort._kinds()[key].model, rest)
        except MarkovOpticsError as error:
            raise under(error, *(entry(key, at, len(held)) if position else (key,))) from None
    return sort(**update) if model is None else model.model_copy(update=update)


def _find(scene: SceneTables, key: str) -> Key:
    fields = scene._remembered("fields", lambda: _by_last_step(scene))
    text = re.sub(r"\[([^\]]*)\]", r".\1", key.strip())
    last = re.sub(r"[ -]", "_", text.rpartition(".")[2]).lower()
    above = text[: len(text) - len(last)]
    for fold in (str, str.casefold):
        scored = [
            ((skipped > 0, field._rank), field)
            for field in fields.get(last, ())
            if (skipped := _skipped(fold(above), field._levels, fold)) is not None
        ]
        if scored:
            best = min(score for score, _ in scored)
            found = [field for score, field in scored if score == best]
            if len(found) == 1:
                return found[0]
            raise fault(key, problem=f"is ambiguous. Write {_some(found)}.")
    if last in fields:
        raise fault(key, problem=f"is not in this scene. Write {_some(fields[last])}.")
    homes = type(scene)._homes(last)
    if homes:
        raise fault(key, problem=f"is not in this scene. It belongs to {listed(homes[:3])}: add that first.")
    hint = nearest(last, fields) or " Use the name of a field, like quantum_yield or medium.thickness."
    raise fault(key, problem=f"is not a known key.{hint}")


def _some(fields: Sequence[Key]) -> str:
    best = min(field._rank for field in fields)
    names = [field.name for field in fields if field._rank == best]
    more = [f"one of {len(names) - _MOST_LISTED} more"] * (len(names) > _MOST_LISTED)
    return listed(names[:_MOST_LISTED] + more)


def _skipped(above: str, levels: Sequence[tuple[str, ...]], fold: Any) -> int | None:
    """How many tables `above` leaves out after its first; None if it does not fit. It ends with a dot."""
    if not above:
        return 0
    if not levels:
        return None
    counts = [
        _skipped(above.removesuffix(ending), levels[:-1], fold)
        for word in levels[-1]
        if f".{above}".endswith(f".{(ending := fold(word) + '.')}")
    ]
    passed = _skipped(above, levels[:-1], fold)
    counts.append(None if passed is None else passed + 1)
    return min((count for count in counts if count is not None), default=None)


def _by_last_step(scene: SceneTables) -> dict[str, list[Key]]:
    fields: dict[str, list[Key]] = {}
    root = Key((), "", Nested(type(scene)), (), _LIVE, False)
    for field in _fields(scene, type(scene), root, names_of(scene)):
        fields.setdefault(str(field.path[-1]), []).append(field)
    return fields


def _fields(model: Any, sort: Any, table: Key, names: Mapping[Steps, str]) -> Iterator[Key]:
    """The fields of `model` and of the tables in it. It is None for a table that could be added."""
    idle = model._idle() if model is not None else {}
    for key, kind in sort._kinds().items():
        value = getattr(model, key, None)
        rank = table._rank
        if key in sort._embedded and (model is None or isinstance(value, tuple)):
            rank = _COLUMN
        elif model is None or key in idle or (sort._origins and value is None):
            # Spectra and angle tables share keys with the tables that hold them, and leave most unset.
            rank = max(rank, _DORMANT)
        name, locates = f"{table.name}.{key}".removeprefix("."), key in sort._origins + sort._hints
        field = Key((*table.path, key), name, kind, table._levels, rank, locates)
        yield field
        if isinstance(kind, Many):
            for position, item in enumerate(value or ()):
                yield from _fields(item, kind.model, _entry(field, position, value or (), names), names)
        elif isinstance(kind, Nested) and key not in sort._embedded:
            inner = replace(field, _levels=(*table._levels, (key,)), _rank=table._rank)
            if isinstance(value, Model) or (value is None and kind.single is None):
                yield from _fields(value, kind.model, inner, names)


def _entry(field: Key, position: int, items: Sequence[Model], names: Mapping[Steps, str]) -> Key:
    key, path = str(field.path[-1]), (*field.path, position)
    given = getattr(items[position], "name", None)
    words = [key, f"{key}.{position}"]
    step = str(position)
    if name := given or names.get(path):
        words.append(name)
        if not name.isdigit():  # after the list's key, a number is a position
            words.append(f"{key}.{name}")
            step = given or step
    shown_as = f"{field.name}.{step}" if len(items) > 1 else field.name
    return replace(field, path=path, name=shown_as, _levels=(*field._levels, tuple(words)))
