"""JCAMP-DX spectra, decoded by the jcamp library and checked against their own header."""

import io
import re
from contextlib import redirect_stdout

import numpy as np

from markovoptics._errors import FileError, LimitError, import_extra
from markovoptics.files._blocks import DataBlock
from markovoptics.files._cells import CellTable, Stored

_DATA = re.compile(r"^[ \t]*## ?(XY ?DATA|XY ?POINTS|PEAK ?TABLE|NTUPLES) ?=", re.IGNORECASE | re.MULTILINE)
_RECORD = re.compile(r"^[ \t]*##([^=\n]*)=", re.MULTILINE)
_NUMERIC = ("FIRSTX", "LASTX", "NPOINTS", "XFACTOR", "YFACTOR")
_MOST_POINTS = 5_000_000
_REMEDY = "Export it again, if need be uncompressed or as plain columns."


def is_jcamp(text: str) -> bool:
    return "##" in text[:10_000] and _DATA.search(text) is not None


def jcamp_blocks(text: str, *, name: str) -> list[DataBlock]:
    """One block for each spectrum in the file."""
    pieces = _RECORD.split(re.sub(r"\$\$.*", "", text))
    records: dict[str, str] = {}
    blocks = []
    for label, value in zip(pieces[1::2], pieces[2::2], strict=True):
        key = re.sub(r"[\s/_-]", "", label).upper()  # the standard ignores these in a label
        if key == "TITLE":
            records = {}
        records[key] = value.strip()
        if key in ("XYDATA", "XYPOINTS"):
            blocks.append(_block(records, records[key], name))
    if not blocks:
        raise FileError(
            f"{name} is a JCAMP-DX file with no XYDATA or XYPOINTS; peak tables and n-tuples are not read. "
            "Export the spectrum itself."
        )
    return blocks


def _block(records: dict[str, str], data: str, name: str) -> DataBlock:
    jcamp = import_extra("jcamp", extra="jcamp", purpose=f"Reading {name}, a JCAMP-DX file,")
    form, _, body = data.partition("\n")
    form = form.replace(" ", "").upper()
    stated = records.get("NPOINTS", "0").partition(".")[0]
    if not stated.isdecimal() or len(stated) > 20:
        raise FileError(f"{name}: NPOINTS = {stated[:20]!r} is not a count. {_REMEDY}")
    if int(stated) > _MOST_POINTS:
        raise LimitError(f"{name}: NPOINTS = {stated} is beyond the limit of {_MOST_POINTS:,}. Export fewer.")
    if form == "(X++(Y..Y))":
        body = _expanded(body, int(stated), name)
    elif "." not in body and re.search(r"\d,\d+, +[-+]?\d", body):  # decimal commas, against the standard
        body = re.sub(r"(?<=\d),(?=\d)", ".", body)
    # The library sees only what it needs, as it fails on forms that other records may take.
    lines = [f"##{key}={records[key]}" for key in _NUMERIC if key in records and key != "NPOINTS"]
    lines += [f"##NPOINTS={stated}", f"##XYDATA={form}", *body.split("\n")]
    try:
        with redirect_stdout(io.StringIO()) as printed:  # it reports failed checks by printing
            decoded = jcamp.read(lines)
    except Exception as error:  # it raises the base class
        raise FileError(f"{name}: its JCAMP-DX data cannot be decoded ({error!r}). {_REMEDY}") from error
    x, y = decoded["x"], decoded["y"]
    if len(x) != len(y) or int(stated) not in (0, len(y)) or len(y) < 2:
        raise FileError(f"{name}: NPOINTS = {stated}, but {len(y)} values were decoded. {_REMEDY}")
    if "Y-Check" in printed.getvalue():
        raise FileError(f"{name}: a line of its compressed data fails the check value. {_REMEDY}")
    values = np.column_stack([x, y])
    cells = np.array([list(map(Stored, row)) for row in values.tolist()], dtype=object)
    table = CellTable(name, cells, np.arange(1, len(x) + 1), np.array([1, 2]), separator="")
    header = [[records.get("XUNITS", ""), records.get("YUNITS", "")]]
    return DataBlock(table, values, header, [], title=records.get("TITLE", "").partition("\n")[0])


def _expanded(body: str, points: int, name: str) -> str:
    """Compressed data with its repeat counts written out: the library knows only those below ten."""
    budget = 2 * points

    def repeat(match: re.Match[str]) -> str:
        nonlocal budget
        count = int(f"{'STUVWXYZs'.index(match[2]) + 1}{match[3]}")
        budget -= count
        if budget < 0:
            raise FileError(
                f"{name}: its compressed data holds more than NPOINTS = {points} values. {_REMEDY}"
            )
        return match[1] * count

    body = re.sub(r"([@A-Ia-i%J-Rj-r]\d{0,20})([S-Zs])(\d{0,9})", repeat, body)
    if re.search(r"[%J-Rj-r]\d*(?:[@A-Ia-i+-]|[ ,]+[^\s,])", body):  # the library would misread it in silence
        raise FileError(
            f"{name} mixes differences and plain values within a line, which is not read. {_REMEDY}"
        )
    return body
