"""What exports call their columns and their months. In each list the better choice comes first."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from .money import CURRENCIES

Role = Literal["adjusted", "close", "value", "return", "range", "other"]


def fold(text: str) -> str:
    """`text` as lower-case words, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ł", "l"))
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return " ".join(re.findall(r"[^\W_]+|%", plain))


def _ranks(names: str) -> dict[str, int]:
    return {fold(name).replace(" ", ""): rank for rank, name in enumerate(names.split(","))}


_DATES = _ranks("""date, trade date, trading date, price date, nav date, valuation date,
    as of date, as of, end date, period end, observation date, dates, datetime, datum, data,
    fecha, dato, päivä, tarih, handelstag, stichtag, séance, 日付, 基準日, 年月日, 日期,
    交易日期, 净值日期, 날짜, 일자, дата, datadate, caldt, dlycaldt, mthcaldt, yyyymmdd, yyyymm, dt,
    timestamp, time period, month, period,
    week, day, time, monat, mois, mes, 年月, year""")
_TICKERS = _ranks("""ticker, symbol, tic, asset, instrument, security, ric, series, series id,
    ticker symbol, symbole, símbolo, code, fund code, ts code, 銘柄コード, コード, 代码, isin,
    cusip, sedol, wkn, permno, id, security id, asset id, fund, fund name, stock, name,
    variable, 銘柄, 銘柄名, fonds, wertpapier, titre, activo""")
_FIELDS: dict[Role, dict[str, int]] = {
    "adjusted": _ranks("""adj close, adjusted close, close adj, close adjusted, adjusted,
        adjusted closing price, adjusted close price, adj close price, adj price,
        adjusted price, adjusted nav, adj nav, total return index, tot return index gross dvds,
        tr index, total return nav, reinvested nav, nav reinvested, 基準価額 分配金再投資,
        分配金再投資基準価額, 再投資基準価額, 調整後終値, 调整后收盘价, 复权净值, 수정종가,
        bereinigter schlusskurs, adj schluss, schluss bereinigt, clôture ajustée,
        cours de clôture ajusté, cours ajusté, cierre ajustado, chiusura aggiustata,
        fechamento ajustado"""),
    "close": _ranks("""close, closing price, close price, close last, closing, px last,
        last price, last close, official close, settlement price, mark price,
        schlusskurs, schluss,
        zuletzt, letzter, clôture, cours de clôture, dernier, fermer, cierre, cerrar, último,
        chiusura, fechamento, slotkoers, slot, laatste, zamknięcie, kurs zamknięcia, ostatnio,
        stängningskurs, slutkurs, 終値, 收盘, 收盘价, 收盤價, 종가, закрытие, цена закрытия,
        nav per share, net asset value, unit price, share price, market price, fund price,
        nav price, 基準価額, 基準価格, 单位净值, anteilswert, anteilspreis, rücknahmepreis,
        valeur liquidative, valor liquidativo"""),
    # These may also be a ticker, or one series among others.
    "value": _ranks("""price, last, nav, settle, prc, kurs, cours, precio, prezzo, preço,
        koers, цена, vl, value, obs value, index level, level, wert, valeur, valor, yield,
        rate"""),
    "return": _ranks("""total return, simple return, return, returns, ret, daily return,
        monthly return, return %, change %, % change, chg %, pct change, change percent,
        rendite, rendement"""),
    "range": _ranks("""open, high, low, open price, high price, low price, opening price,
        adj open, adj high, adj low, px open, px high, px low, eröffnung, eröffnungskurs,
        erster, hoch, tief, tageshoch, tagestief, ouverture, ouv, plus haut, plus bas, haut,
        bas, apertura, abrir, máximo, mínimo, máx, mín, massimo, abertura, máxima, mínima,
        hoog, laag, otwarcie, najwyższy, najniższy, 始値, 高値, 安値, 开盘, 开盘价, 最高,
        最高价, 最低, 最低价, 시가, 고가, 저가, откр, макс, мин"""),
    "other": _ranks("""volume, vol, adj volume, px volume, volumen, wolumen, umsatz, stücke,
        出来高, 成交量, 거래량, объём, turnover, open interest, open int, dividend, dividends,
        div cash, dividend amount, ex dividends, distribution, distributions, capital gains,
        stock splits, split, splits, split factor, split coefficient, change, chg, nav change,
        vwap, bid, ask, prev close, previous close, trades, shares outstanding, net assets,
        total net assets, aum, market cap, quantity, adjustment factor, adj factor,
        ausgabepreis, 分配金, 純資産総額, 純資産, 前日比"""),
}
_COUNTERS = _ranks("index, unnamed 0, no, nr, row, id, year, month, day, week, weekday, quarter")
_DIVIDENDS = _ranks("dividend, dividends, div cash, dividend amount, ex dividend, ex dividends")
_SPLITS = _ranks("split, splits, stock splits, split factor, split coefficient, split ratio")
# Vendors join these words in every order. No other is allowed: it may be a ticker, or "inflation".
_ADJUSTED = re.compile(
    r"(?=.*(adj|reinvested))(?=.*(clos|price|nav|index))"
    r"(adj(usted|ustment)?|reinvested|close|closing|price|nav|index"
    r"|dividends?|distributions?|splits?|fully|for|and|with)+"
)

_UNIT = re.compile(rf"(?:^| )(?:in )?(?:{CURRENCIES.lower()}|pence|(?<= )gbx|(?<= )zac)$")

_MONTHS = [
    fold(names).split()
    for names in (
        "january januar januari janvier enero gennaio janeiro jänner styczeń stycznia января",
        "february februar februari février febrero febbraio fevereiro luty lutego февраля",
        "march märz mrz maart mrt mars marts marzo março marzec marca марта",
        "april avril abril aprile kwiecień kwietnia апреля",
        "may mai mei maj maja mayo maggio maio мая май",
        "june juni juin junio giugno junho czerwiec czerwca июня июнь",
        "july juli juillet julio luglio julho lipiec lipca июля июль",
        "august augustus augusti août agosto sierpień sierpnia августа",
        "september septembre septiembre settembre setembro wrzesień września сентября",
        "october oktober octobre octubre ottobre outubro październik października октября",
        "november novembre noviembre novembro listopad listopada ноября",
        "december dezember desember décembre diciembre dicembre dezembro grudzień grudnia декабря",
    )
]


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that `word` names or abbreviates."""
    word = fold(word)
    months = [n for n, names in enumerate(_MONTHS, 1) if any(x.startswith(word) for x in names)]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def spellings(header: str) -> list[str]:
    """`header` folded and closed up: whole, and then less each bracket or currency at its end."""
    text = unicodedata.normalize("NFKC", header[:200])
    forms = [text]
    while (shorter := re.sub(r"[(\[][^()\[\]]*[)\]]\W*$", "", forms[-1])) != forms[-1]:
        forms.append(shorter)
    words = [fold(form) for form in forms]
    return [form.replace(" ", "") for form in [*words, _UNIT.sub("", words[-1])]]


def _rank(header: str, ranks: dict[str, int]) -> int | None:
    return next((ranks[form] for form in spellings(header) if form in ranks), None)


def date_rank(header: str) -> int | None:
    """How well `header` names the date of a row, from 0 for the best; None if it names no date."""
    rank = _rank(re.sub(r"[._ ]?\d+$", "", header), _DATES)
    if rank is None and re.search(r"\bdate\b|datum\b|\bfecha\b", fold(header[:40])):
        return len(_DATES)
    return rank


def names_a_start(header: str) -> bool:
    words = r"\b(start|begin|beginning|from|von|beginn|debut|desde)\b|開始"
    return re.search(words, fold(header[:40])) is not None


def ticker_rank(header: str) -> int | None:
    return _rank(header, _TICKERS)


def is_counter(header: str) -> bool:
    return header == "#" or _rank(header, _COUNTERS) is not None


def names_dividends(header: str) -> bool:
    return _rank(header, _DIVIDENDS) is not None


def names_splits(header: str) -> bool:
    return _rank(header, _SPLITS) is not None


def _says_adjusted(header: str) -> bool:
    words = fold(header[:200])
    other = re.search(r"\b(not|non|inflation|cpi|open|high|low|volume)\b", words)
    return not other and re.search(r"\badj|\breinvest|\bbereinigt|再投資", words) is not None


def hints_at_dividends(header: str) -> bool:
    """Whether a column of this name may be a price with its dividends reinvested."""
    total = re.search(r"\btot(al)? ?ret|\btri?\b", fold(header[:200]))
    return total is not None or _says_adjusted(header)


def is_unit(header: str) -> bool:
    return _UNIT.sub("", fold(header)) in ("", "%", "percent", "index", "points", "units")


def bracketed_ticker(header: str) -> str | None:
    """`SPY` in `Close (SPY)`. A currency or a word on adjustment is no ticker."""
    found = re.search(r"[(\[]([A-Z^][A-Z0-9.^=-]{0,11})[)\]]", header[:200])
    return found[1] if found and not (is_unit(found[1]) or _says_adjusted(found[1])) else None


@lru_cache(maxsize=4096)
def field(header: str) -> tuple[Role, int] | None:
    """What a column of a price export holds, and its rank among the names for that."""
    for form in spellings(re.sub(r"^\d\. ", "", header)):
        for role, ranks in _FIELDS.items():
            if form in ranks:
                adjusted = role in ("close", "value") and _says_adjusted(header)
                return ("adjusted" if adjusted else role), ranks[form]
        if _ADJUSTED.fullmatch(form):
            return "adjusted", len(_FIELDS["adjusted"]) + ("split" in form and "div" not in form)
    return None
