"""Tables of observed states as histories: a row for each, or a long table of id, time and state."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from markovoptics._errors import ChainError
from markovoptics._typing import Array
from markovoptics.chain._messages import warn
from markovoptics.storage._labels import plain

_WORDS = {
    "id": "id ids history trajectory traj trace track run record subject patient ptnum participant person "
    "individual molecule particle emitter dot user customer session sequence seq sample trial unit case",
    "time": "time times timestamp t step steps frame date datetime day days week month year years wave visit "
    "period position index bin",
    "state": "state states status level label stage class category rating regime zustand",
}
_JITTER = 0.15  # of a step, by which times may miss their grid; months differ by a tenth


class Histories(NamedTuple):
    states: Array  # one history after another, with None or NaN for a gap
    lengths: Array


def column_role(heading: Hashable) -> str | None:
    """Whether a heading names the "id", "time" or "state" of an observation. A numbered one, as t1, does not."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[/]", str(heading))[0]).casefold()
    words = re.findall(r"[^\W_]+", text)
    if any(word.isdigit() for word in words):
        return None
    if "id" in words:
        return "state" if "state" in words else "id"
    return next((role for role in ("state", "time", "id") if set(words) & set(_WORDS[role].split())), None)


def long_table_columns(headings: Iterable[Hashable]) -> dict[str, int] | None:
    """Where the state is, and the id and time if they are there. None unless the headings are a long table's."""
    names = list(headings)
    roles = [column_role(name) for name in names]
    unnamed = [column for column, role in enumerate(roles) if role is None and str(names[column])]
    if "state" not in roles and "time" in roles and len(unnamed) == 1:
        roles[unnamed.pop()] = "state"
    if "state" not in roles:
        return None
    if "id" not in roles and "time" in roles and len(unnamed) == 1 and unnamed[0] < roles.index("time"):
        roles[unnamed[0]] = "id"
    found = {}
    for role in _WORDS:
        columns = [column for column, its in enumerate(roles) if its == role]
        exact = [column for column in columns if str(names[column]).strip().casefold() == role]
        if len(exact or columns) > 1 and role != "time":
            return None
        if columns:
            found[role] = (exact or columns)[0]
    return found


def from_history_frame(frame: Any, lag: int) -> Histories:
    columns = {"state": 0} if frame.shape[1] == 1 else long_table_columns(frame.columns)
    if columns is not None:
        return from_observations({role: frame.iloc[:, at].to_numpy() for role, at in columns.items()}, lag)
    states = frame.iloc[:, 1:] if frame.shape[1] and column_role(frame.columns[0]) == "id" else frame
    return Histories(states.to_numpy().ravel(), np.full(len(states), states.shape[1]))


def from_observations(columns: dict[str, Array], lag: int) -> Histories:
    """One history for each id, in the order of time. Times that are skipped become gaps."""
    states = columns["state"]
    history = pd.factorize(columns["id"])[0] if "id" in columns else np.zeros(len(states), dtype=int)
    if (history < 0).any():
        raise ChainError(
            f"Observation {np.argmin(history) + 1:,} has no id. Say which history it belongs to."
        )
    time = _as_numbers(columns["time"]) if "time" in columns else None
    order = np.argsort(history, kind="stable") if time is None else np.lexsort((time, history))
    states, same = states[order], np.diff(history[order]) == 0
    steps = np.ones(len(same), dtype=int)
    if time is not None and same.any():
        intervals = np.diff(time[order])
        if (same & (intervals == 0)).any():
            row = order[np.argmax(same & (intervals == 0))]
            whose = f" of {plain(columns['id'][row])!r}" if "id" in columns else ""
            remedy = (
                "Keep one." if "id" in columns else "If they are of different histories, add a column id."
            )
            raise ChainError(
                f"There are two observations{whose} at time {plain(columns['time'][row])}. {remedy}"
            )
        steps[same] = _whole_steps(intervals[same])
    # A gap beyond the lag parts the record as well as any longer one.
    places = np.append(0, np.cumsum(np.minimum(steps, lag + 1)))[: len(states)]
    spaced = np.full(places.max(initial=-1) + 1, None, dtype=object)
    spaced[places] = states
    return Histories(spaced, np.diff(places[1:][~same], prepend=0, append=len(spaced)))


def _as_numbers(times: Array) -> Array | None:
    if pd.isna(times).any():
        raise ChainError(
            f"Observation {np.argmax(pd.isna(times)) + 1:,} has no time. Give one, or remove the row."
        )
    if times.dtype.kind in "mM":
        return np.asarray((times - times.min()) / np.timedelta64(1, "s"))
    try:
        return np.asarray(pd.to_numeric(times))
    except (TypeError, ValueError):
        dates = pd.to_datetime(pd.Series(times), format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all():
        return np.asarray((dates - dates.min()).dt.total_seconds())
    warn(
        f"Times such as {times[dates.isna().argmax()]!r} are neither numbers nor dates like 2024-01-31, so each "
        "history is taken in the order of its rows, one step a row."
    )
    return None


def _whole_steps(intervals: Array) -> Array:
    """Intervals in units of the shortest, if they lie on such a grid and enough of them are one step."""
    single = intervals < 1.5 * intervals.min()
    steps = intervals / np.median(intervals[single])
    if single.mean() >= 0.1 and (np.abs(steps - np.rint(steps)) <= _JITTER * steps).all():
        return np.asarray(np.minimum(np.rint(steps), 2**31))
    warn(
        f"The times are unevenly spaced, from {intervals.min():.4g} to {intervals.max():.4g} apart, so each "
        "observation is taken as one step. That suits a list of jumps; otherwise resample at equal times."
    )
    return np.ones(len(intervals))
