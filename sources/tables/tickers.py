"""Long tables: the column that says whose row it is, and each row's series."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.settings.sources import FileForm
from ..cells.vocabulary import RARE, fold, id_rank, is_permanent_id, ticker_rank
from ..wording import quoted
from .columns import Column
from .dated_rows import Findings


def ticker_column(
    columns: list[Column], form: FileForm, dates: pd.Series, by_ticker: bool
) -> Column | None:
    """The column that names each row's series, if the table is long.

    Under a rare or unknown header it counts only if dates repeat. Then the first text is best.
    """
    repeats = not dates.is_unique
    listed = {fold(name) for name in form.columns or ()}
    demerits = {}
    for i, column in enumerate(columns):
        rank = ticker_rank(column.name)
        if column.empty or (rank is None and not (repeats and column.is_text)):
            continue
        texts = column.numbers.texts
        unread = 2 * column.numbers.readable.sum() < len(texts)
        if not (unread or (column.whole and (repeats or texts.nunique() == 1))):
            continue
        unlisted = fold(column.name) not in listed
        if rank is not None and rank < RARE:
            demerits[i] = (unlisted, rank)
        elif repeats or by_ticker:
            # Rows of one date differ in their ticker. In a remark or a sector, few do.
            pairs = len(pd.DataFrame({"date": dates, "text": texts}).drop_duplicates())
            if rank is not None or pairs > 1.1 * dates.nunique():
                demerits[i] = (unlisted, RARE, pairs < 0.9 * len(dates), not unread)
    if not demerits or len(columns) == 1:
        return None
    return columns[min(demerits, key=demerits.__getitem__)]


def id_columns(columns: list[Column]) -> list[Column]:
    """The best column that identifies a security, and Compustat's `iid`, which gives its issue."""
    ids = [c for c in columns if id_rank(c.name) is not None and not c.empty]
    if not ids:
        return []
    best = min(ids, key=lambda column: id_rank(column.name) or 0)
    return [best, *(c for c in columns if fold(c.name) == "iid" and not c.empty)]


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
    # A column called "id" may only number the rows. Then it has far more values than the names.
    if not ids or ids[0].numbers.texts.nunique() > 3 * len(names):
        return codes, names
    return _follow_ids(codes, names, ids, days, findings)


def _follow_ids(
    codes: np.ndarray, names: list[str], ids: Sequence[Column], days: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str]]:
    """Give each security its latest name, with its id added if another now has that name."""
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
