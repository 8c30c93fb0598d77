"""Long tables: the column that says whose row it is, and each row's series."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.settings.sources import FileForm
from ..cells.vocabulary import fold, id_rank, is_permanent_id, ticker_rank
from ..wording import quoted
from .columns import Column
from .dated_rows import Findings


def ticker_column(columns: list[Column], form: FileForm, dates: pd.Series) -> Column | None:
    """The column that names each row's series, if the table is long."""
    repeats = not dates.is_unique
    listed = {fold(name) for name in form.columns or ()}
    ranks = {}
    for i, column in enumerate(columns):
        rank = ticker_rank(column.name)
        if column.empty or (rank is None and not (repeats and column.is_text)):
            continue
        texts = column.numbers.texts
        unread = 2 * column.numbers.readable.sum() < len(texts)
        if rank is not None and (unread or (column.whole and (repeats or texts.nunique() == 1))):
            ranks[i] = (fold(column.name) not in listed, rank)
        elif rank is None and _tells_apart(texts, dates):
            ranks[i] = (fold(column.name) not in listed, 1000)
    return columns[min(ranks, key=ranks.__getitem__)] if ranks and len(columns) > 1 else None


def id_columns(columns: list[Column]) -> list[Column]:
    """The columns that identify a security, the best first. Compustat's `iid` is its issue."""
    ranks = {c.index: rank for c in columns if (rank := id_rank(c.name)) is not None}
    ids = sorted((c for c in columns if c.index in ranks), key=lambda c: ranks[c.index])
    return [
        c for c in ids[:1] + [c for c in columns if ids and fold(c.name) == "iid"] if not c.empty
    ]


def series_of_rows(
    tickers: Column, ids: Sequence[Column], days: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str]]:
    """Each row's place in a list of names.

    Names that share no date are one series if they have one id, or differ only as `spy` and `SPY`.
    """
    codes, distinct = tickers.numbers.texts.factorize()
    names = [unicodedata.normalize("NFC", name) for name in distinct]
    if tickers.whole:
        names = [name.removesuffix(".0") for name in names]
    alike: dict[str, list[int]] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        key = unicodedata.normalize("NFKC", names[code]).casefold().rstrip(".")
        alike.setdefault(key, []).append(code)
    for usual, *others in alike.values():
        for other in others:
            apart = not np.isin(days[codes == other], days[codes == usual]).any()
            if apart and names[other] != names[usual]:
                findings.notes.append(Note(f"Took {quoted(names[other])} as {names[usual]}."))
                names[other] = names[usual]
    return _follow_ids(codes, names, ids, days, findings) if ids else (codes, names)


def _follow_ids(
    codes: np.ndarray, names: list[str], ids: Sequence[Column], days: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str]]:
    """A security goes by its latest name. One whose name has passed to another adds its id."""
    first, *issue = (column.numbers for column in ids)
    keys = (first.texts + " " + issue[0].texts if issue else first.texts).mask(first.missing, "")
    rows = pd.DataFrame({"id": keys, "name": pd.array(names, "str").take(codes), "day": days})
    spells = rows.groupby(["id", "name"], sort=False)
    last = spells["day"].max().reset_index().sort_values("day", kind="stable", na_position="first")
    # An id with two names on one day is of two listings, or it is no security's id.
    twice = rows.drop_duplicates().duplicated(["id", "day"])
    followed = last[~last["id"].isin(["", *rows["id"][twice[twice].index]])]
    latest = followed[followed["name"] != ""].groupby("id")["name"].last()
    last["series"] = last["id"].map(latest).astype("str").fillna(last["name"])
    if is_permanent_id(ids[0].name):
        ends = last[last["id"] != ""].groupby(["series", "id"], as_index=False)["day"].max()
        newest = ends[ends["day"] == ends.groupby("series")["day"].transform("max")]
        owners = newest.drop_duplicates("series", keep=False).set_index("series")["id"]
        passed_on = (last["id"] != last["series"].map(owners)) & (last["id"] != "")
        with_id = (last["series"] + " (" + last["id"] + ")").where(last["series"] != "", last["id"])
        last["series"] = with_id.where(passed_on | (last["series"] == ""), last["series"])
    for row in last[last["series"] != last["name"]].head(20).to_dict("records"):
        message = f"Took {quoted(row['name'])} as {row['series']}, by its {ids[0].name}."
        findings.notes.append(Note(message))
    return spells.ngroup().to_numpy(), last["series"].sort_index().tolist()


def _tells_apart(texts: pd.Series, dates: pd.Series) -> bool:
    """Whether rows of one date differ in `texts`, as they do in a ticker and not in a remark."""
    pairs = pd.DataFrame({"date": dates, "text": texts}).drop_duplicates()
    return len(pairs) > 1.1 * dates.nunique()
