"""A scene as the text of a TOML file."""

from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import Array, Item, Table, Trivia, Whitespace

from markovoptics.scene._base import Model

_WIDTH = 100  # characters in a line of a long list
_INLINE = {"absorption", "emission", "spectrum", "refractive_index", "host_absorption", "reflectance"}
_CARRIED = "Where a file, material or standard is named beside its numbers, the numbers are used."


def scene_toml(scene: Model, *, tables: bool) -> str:
    """Without `tables`, the numbers that were read from a file, a material or a standard are left out."""
    keys = stated_keys(scene, tables=tables)
    document = tomlkit.document()
    if tables and keys != stated_keys(scene, tables=False):
        document.add(tomlkit.comment(_CARRIED)).add(tomlkit.nl())
    for key, value in keys.items():
        # The order of a sweep's keys is that of its dimensions, and TOML would move inner sections last.
        document[key] = _section(value, nested=key not in ("sweep", "fit", "optimize", "tables"))
    return tomlkit.dumps(document)


def stated_keys(table: Model, *, tables: bool) -> dict[str, Any]:
    """The keys that differ from their defaults, as plain dicts and lists."""
    has_origin = any(getattr(table, key) for key in table._origins)
    left_out = () if tables else ("tables", *(table._embedded if has_origin else ()))
    fields = type(table).model_fields
    return {
        key: _plain(value, tables)
        for key, value in table._given().items()
        if key not in left_out and value != () and value != fields[key].default
    }


def _plain(value: Any, tables: bool) -> Any:
    if isinstance(value, Model):
        return stated_keys(value, tables=tables)
    if isinstance(value, Mapping):
        left_out = ("data", "rows") if "file" in value and not tables else ()  # of a fit's measurement
        return {
            key: _plain(item, tables)
            for key, item in value.items()
            if item is not None and key not in left_out
        }
    if isinstance(value, list | tuple):
        return [_plain(item, tables) for item in value]
    return value


def _section(value: Any, *, nested: bool) -> Item:
    """A [table], or a [[table]] for each of several."""
    if isinstance(value, list):
        return _sections(value, nested=nested)
    table = tomlkit.table()
    for key, item in value.items():
        if key == "measured" and _are_tables(item):
            table[key] = _sections(item, nested=False)
        elif nested and _are_tables(item) and key not in _INLINE:
            table[key] = _sections(item, nested=True)
        elif nested and isinstance(item, dict) and (key not in _INLINE or _is_long(item)):
            table[key] = _section(item, nested=True)
        else:
            table[key] = _inline(item)
    return table


def _sections(entries: list[Any], *, nested: bool) -> Item:
    if len(entries) == 1 and nested:
        return _section(entries[0], nested=nested)
    sections = tomlkit.aot()
    for entry in entries:
        section = _section(entry, nested=nested)
        assert isinstance(section, Table)
        sections.append(section)
    return sections


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_long(value: Any) -> bool:
    return len(repr(value)) > _WIDTH


def _inline(value: Any) -> Item:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if not isinstance(value, list):
        item: Item = tomlkit.item(value)
        return item
    wrapped = _is_long(value)
    parts: list[Item] = []
    used = _WIDTH
    for item in map(_inline, value):
        width = len(item.as_string()) + 2
        starts_line = wrapped and used + width > _WIDTH
        used = width if starts_line else used + width
        if parts:
            parts.append(Whitespace(","))
        if starts_line or parts:
            parts.append(Whitespace("\n    " if starts_line else " "))
        parts.append(item)
    # Built at once, since appending takes a time that grows with the length of the list.
    return Array([*parts, *([Whitespace(","), Whitespace("\n")] if wrapped else [])], Trivia())
