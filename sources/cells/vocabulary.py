"""What exports call their columns and their months. In each list the better choice comes first.

A common word decides how a table is laid out, and so what its series are called. A rare word does
so only where nothing else can be meant. Add new words to the rare lists: a new common word would
rename series that users' settings and warehouses refer to.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Literal, get_args

from .money import CURRENCIES

Role = Literal[
    "adjusted",  # a close with its dividends and splits taken in
    "close",
    "value",  # may be a close, or a ticker, or one series among others
    "return",  # with dividends
    "change",  # in percent; some exchanges correct it for dividends and splits
    "previous",  # the close before, as the exchange has corrected it
    "dividend",
    "gain",  # a fund's distribution of capital gains
    "split",
    "divisor",  # of all splits since: a price over it is adjusted
    "factor",  # of all payouts so far: a price times it is adjusted
    "range",
    "other",
]

_CACHED = 1 << 16  # names: more than a file may have columns


@lru_cache(maxsize=_CACHED)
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
    fecha, dato, tanggal, ngày, ημερομηνία, תאריך, التاريخ, วันที่, päivä, tarih,
    handelstag, stichtag, séance, 日付, 基準日, 年月日, 日期,
    交易日期, 净值日期, 交易时间, trddt, trad dt,
    날짜, 일자, дата, datadate, caldt, dlycaldt, mthcaldt, yyyymmdd, yyyymm, dt,
    timestamp, time period, month, period, week, day, time, monat, mois, mes, 年月, year""")
_TICKERS = _ranks("""ticker, symbol, tic, asset, instrument, security, ric, series, series id,
    ticker symbol, symbole, símbolo, code, fund code, ts code, 銘柄コード, コード, 代码, isin,
    cusip, sedol, wkn, permno, id, security id, asset id, fund, fund name, stock, name, variable,
    銘柄, 銘柄名, fonds, wertpapier, titre, activo""")
_RARE_TICKERS = _ranks("""tckr symb, stock code, index code, 股票代码, 证券代码, 基金代码, 指数代码,
    stkcd, 종목코드, comnam, conm, company, company name, security name, gvkey""")
# The first four are never changed or given to another security.
_IDS = _ranks("""permno, gvkey, figi, perm id, isin, cusip, sedol, wkn, security id, asset id,
    sec id, conid, instrument id, fund id, id""")
_FIELDS: dict[Role, dict[str, int]] = {
    "adjusted": _ranks("""adj close, adjusted close, close adj, close adjusted, adjusted,
        adjusted closing price, adjusted close price, adj close price, adj price, adjusted price,
        adjusted nav, adj nav, total return index, tot return index gross dvds, tr index,
        total return nav, reinvested nav, nav reinvested, 基準価額 分配金再投資,
        分配金再投資基準価額, 再投資基準価額, 調整後終値, 调整后收盘价, 复权净值, 수정종가,
        bereinigter schlusskurs, adj schluss, schluss bereinigt, clôture ajustée,
        cours de clôture ajusté, cours ajusté, cierre ajustado, chiusura aggiustata,
        fechamento ajustado"""),
    "close": _ranks("""close, closing price, close price, close last, closing, px last, last price,
        last close, official close, settlement price, mark price, schlusskurs, schluss, zuletzt,
        letzter, clôture, cours de clôture, dernier, fermer, cierre, cerrar, último, chiusura,
        fechamento, slotkoers, slot, laatste, zamknięcie, kurs zamknięcia, ostatnio, stängningskurs,
        slutkurs, 終値, 收盘, 收盘价, 收盤價, 종가, закрытие, цена закрытия, nav per share,
        net asset value, unit price, share price, market price, fund price, nav price, 基準価額,
        基準価格, 单位净值, anteilswert, anteilspreis, rücknahmepreis, valeur liquidative,
        valor liquidativo"""),
    "value": _ranks("""price, last, nav, settle, prc, kurs, cours, precio, prezzo, preço, koers,
        цена, vl, value, obs value, index level, level, wert, valeur, valor, yield, rate"""),
    "return": _ranks("""total return, simple return, return, returns, ret, daily return,
        monthly return, return %, rendite, rendement"""),
    "change": _ranks("change %, % change, chg %, pct change, change percent"),
    "previous": _ranks("prev close, previous close"),
    "dividend": _ranks("""dividend, dividends, div cash, dividend amount, ex dividends,
        distribution, distributions, 分配金"""),
    "gain": _ranks("capital gains"),
    "split": _ranks("split, splits, stock splits, split factor, split coefficient"),
    "factor": _ranks("adj factor, adjustment factor"),
    "range": _ranks("""open, high, low, open price, high price, low price, opening price, adj open,
        adj high, adj low, px open, px high, px low, eröffnung, eröffnungskurs, erster, hoch, tief,
        tageshoch, tagestief, ouverture, ouv, plus haut, plus bas, haut, bas, apertura, abrir,
        máximo, mínimo, máx, mín, massimo, abertura, máxima, mínima, hoog, laag, otwarcie,
        najwyższy, najniższy, 始値, 高値, 安値, 开盘, 开盘价, 最高, 最高价, 最低, 最低价, 시가,
        고가, 저가, откр, макс, мин"""),
    "other": _ranks("""volume, vol, adj volume, px volume, volumen, wolumen, umsatz, stücke, 出来高,
        成交量, 거래량, объём, turnover, open interest, open int, change, chg, nav change, vwap,
        bid, ask, trades, shares outstanding, net assets, total net assets, aum, market cap,
        quantity, ausgabepreis, 純資産総額, 純資産, 前日比"""),
}
_RARE_FIELDS: dict[Role, dict[str, int]] = {
    "adjusted": _ranks("""tot return index net dvds, 税引前分配金再投資基準価額, 复权单位净值,
        复权收盘价, 后复权收盘价, 前复权收盘价, adjprcwd, s dq adjclose, precio ajustado"""),
    "close": _ranks("""dlyprc, mthprc, price close, tr price close, tr close price, trdprc 1,
        trade close, last px, close index value, closing index value, eod price, dlyclose, prccd,
        prccm, clspric, clsprc, mclsprc, s dq close, schlussstand, schlusspreis, tagesschlusskurs,
        letzter preis, letzter kurs, dernier cours, fermeture, precio de cierre, precio cierre,
        último precio, prezzo di chiusura, prezzo ufficiale, preço de fechamento, sluttkurs,
        lukkekurs, päätöskurssi, kapanış, 引値, 大引け, 收盘点位, 收盘指数, 收盤, 收盤指數, 收市價,
        收市, 收市价, nav per unit, fund net asset val, unit nav, 기준가, nettoinventarwert,
        fondspreis, valore quota, şimdi, senast, senaste, siste, sidste, viimeisin, terakhir,
        penutupan, đóng cửa, giá đóng cửa, lần cuối, závěr, záróár, κλείσιμο, τελευταία, שער נעילה,
        שער סגירה, إغلاق, الإغلاق, ปิด, ราคาปิด, luk, zavírací cena, cls"""),
    "value": _ranks("""settlement, last trade, last traded price, ltp, last sale, final price,
        index close, closing level, closing value"""),
    "return": _ranks("""dlyret, mthret, trt1m, dretwd, mretwd, daily total return,
        day to day tot return gross dvds"""),
    "change": _ranks("""% chg, pct chg, chg pct 1d, 涨跌幅, 漲跌幅, 日增长率, 騰落率, 前日比 %,
        등락률, veränderung %, variation %, variación %, var %, % var, retx, dlyretx, mthretx"""),
    "previous": _ranks("""pre close, prior close, prev close price, previous closing price,
        px yest close, px close 1d, prvs clsg pric, s dq preclose, 前收盘, 前收盘价, 前收, 昨收,
        昨收价, 昨收盘, 前日終値, 基準値段, vortag, vortagesschluss, clôture veille,
        clôture précédente, cierre anterior"""),
    "dividend": _ranks("""div, ex dividend, cash dividend, dividend per share, divamt, divd, dvpsxm,
        配当, 分红, 每份分红, ausschüttung, dividende, dividendo"""),
    "split": _ranks("split ratio"),
    "divisor": _ranks("cfacpr, dlycumfacpr, mthcumfacpr, ajexdi, ajexm"),
    "factor": _ranks("trfd, trfm, 复权因子"),
    "range": _ranks("""openprc, bidlo, askhi, prchd, prcld, 開盤價, 最高價, 最低價, açılış, yüksek,
        düşük, öppning, högst, lägst, pembukaan, tertinggi, terendah, mở cửa, cao nhất, thấp nhất,
        otevření, άνοιγμα, υψηλό, χαμηλό, פתיחה, גבוה, נמוך, افتتاح, أعلى, أدنى, เปิด, สูงสุด,
        ต่ำสุด, høj, lav, nejvyšší, nejnižší, hi, lo"""),
    "other": _ranks("""成交额, 成交金额, 成交股數, 换手率, 涨跌, 涨跌额, shrout, cshoc, cshtrd,
        permco, iid, 累计净值"""),
}
RARE = 1000  # the rank from which words are rare
_STEMS: dict[Role, str] = {
    "previous": r"\b(prev|prior|yest|reference|vortag|prec|veille|anterior)|前日終|昨",
    "return": r"\b(ret|returns?|rtn|tr|perf|performance|rendite|rendement)\b",
    "change": r"(%|pct|percent).*\b(change|chg)|(change|chg).*(%|pct|percent)",
    "gain": r"cap(ital)? gain",
    "dividend": r"\b(divs?|dps|income)\b|dividen|distribution|ausschutt|utdelning|配当|分配|股息",
}
_OF_SOMETHING_ELSE = (
    r"\b(bench\w*|bm|index|market|excess|active|relative|log|ln|next|forward|yield|rate|date|ytd"
    r"|mtd|ttm|annual\w*|cum\w*|tax\w*|cover|flag|code|type|open|high|low|volume)\b|利回|率"
)
_COUNTERS = _ranks("index, unnamed 0, no, nr, row, id, year, month, day, week, weekday, quarter")
# Vendors join these words in every order. No other is allowed: it may be a ticker, or "inflation".
_ADJUSTED = re.compile(
    r"(?=.*(adj|reinvested))(?=.*(clos|price|nav|index))"
    r"(adj(usted|ustment)?|reinvested|close|closing|price|nav|index"
    r"|dividends?|distributions?|splits?|fully|for|and|with)+"
)

_EASTERN = "[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]"
_UNIT = re.compile(rf"(?:^| )(?:in )?(?:{CURRENCIES.lower()}|pence|(?<= )gbx|(?<= )zac)$")
_COMMON_UNIT = re.compile(
    r"(?:^| )(?:in )?(?:usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|cny|hkd|sgd|krw|twd"
    r"|inr|brl|mxn|zar)$"
)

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


@lru_cache(maxsize=_CACHED)
def spellings(header: str, unit: re.Pattern[str] = _UNIT) -> list[str]:
    """Forms of `header` to look up: whole, then without each bracket or currency at its end."""
    text = unicodedata.normalize("NFKC", header[:200])
    forms = [text]
    while (shorter := re.sub(r"[(\[][^()\[\]]*[)\]]\W*$", "", forms[-1])) != forms[-1]:
        forms.append(shorter)
    words = [fold(form) for form in forms]
    return [form.replace(" ", "") for form in [*words, unit.sub("", words[-1])]]


def _halves(header: str) -> list[tuple[str, str, bool]]:
    """Each way to cut `header` in two, and whether the script changes there, as in `日期Date`."""
    text = unicodedata.normalize("NFKC", header[:80])
    cuts = re.finditer(rf"[ /|]+|(?<={_EASTERN}|[)])(?=[A-Za-z])|(?<=[a-z])(?={_EASTERN})", text)
    return [(text[: cut.start()], text[cut.end() :], not cut[0]) for cut in cuts]


def _exact_rank(header: str, ranks: dict[str, int]) -> int | None:
    return next((ranks[form] for form in spellings(header) if form in ranks), None)


def _rank(header: str, ranks: dict[str, int]) -> int | None:
    """The rank of `header` among `ranks`. It may say one thing twice, as `日期Date` does."""
    if (rank := _exact_rank(header, ranks)) is not None:
        return rank
    for first, second, touch in _halves(header):
        known = [rank for half in (first, second) if (rank := _exact_rank(half, ranks)) is not None]
        if len(known) == 2 or (known and touch):
            return min(known)
    return None


def date_rank(header: str) -> int | None:
    """How well `header` names the date of a row, from 0 for the best; None if it names no date."""
    rank = _rank(re.sub(r"[._ ]?\d+$", "", header), _DATES)
    if rank is None and re.search(r"\bdate\b|datum\b|\bfecha\b", fold(header[:40])):
        return len(_DATES)
    return rank


def names_a_start(header: str) -> bool:
    words = r"\b(start|begin|beginning|from|von|beginn|debut|desde)\b|開始"
    return re.search(words, fold(header[:40])) is not None


@lru_cache(maxsize=_CACHED)
def ticker_rank(header: str) -> int | None:
    """How well `header` names a column of tickers. Rare words, and two languages, are `RARE`."""
    if (rank := _exact_rank(header, _TICKERS)) is not None:
        return rank
    return None if _rank(header, _TICKERS | _RARE_TICKERS) is None else RARE


def is_counter(header: str) -> bool:
    return header == "#" or _rank(header, _COUNTERS) is not None


def id_rank(header: str) -> int | None:
    """How well `header` names what a security keeps when its name changes."""
    return _rank(header, _IDS)


def is_permanent_id(header: str) -> bool:
    return id_rank(header) in range(4)


def _says_adjusted(header: str) -> bool:
    words = fold(header[:200])
    other = re.search(r"\b(not|non|inflation|cpi|open|high|low|volume)\b", words)
    return (
        not other
        and re.search(r"\badj|\breinvest|\bbereinigt|再投資|[前后]复权", words) is not None
    )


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


@lru_cache(maxsize=_CACHED)
def field(header: str) -> tuple[Role, int] | None:
    """What a column of a price export holds, and its rank among the names for that."""
    if known := _field(header):
        return known
    for first, second, touch in _halves(header):
        known = [each for half in (first, second) if (each := _field(half))]
        roles = {role for role, _ in known}
        agree = len(known) == 2 and (len(roles) == 1 or roles == {"close", "value"})
        if agree or (known and touch):
            role, rank = min(known, key=lambda each: get_args(Role).index(each[0]))
            return role, RARE + rank
    return None


def role_of(header: str) -> Role | None:
    return known[0] if (known := field(header)) else None


def likely_role(header: str) -> Role | None:
    """Guess from parts of an unknown header that it holds returns, previous closes or dividends."""
    words = fold(header[:80])
    if re.search(_OF_SOMETHING_ELSE, words):
        return None
    return next((role for role, stems in _STEMS.items() if re.search(stems, words)), None)


def common_role(header: str) -> Role | None:
    """Like `role_of`, but None for a rare word, or for a header in two languages."""
    return known[0] if (known := field(header)) and known[1] < RARE else None


def _field(header: str) -> tuple[Role, int] | None:
    header = re.sub(r"^\d\. ", "", header)
    for fields, unit, first in (
        (_FIELDS, _COMMON_UNIT, 0),
        (_FIELDS, _UNIT, RARE),
        (_RARE_FIELDS, _UNIT, 2 * RARE),
    ):
        for form in spellings(header, unit):
            for role, ranks in fields.items():
                if form in ranks:
                    adjusted = role in ("close", "value") and _says_adjusted(header)
                    return ("adjusted" if adjusted else role), first + ranks[form]
            if _ADJUSTED.fullmatch(form):
                only_splits = "split" in form and "div" not in form
                return "adjusted", first + len(_FIELDS["adjusted"]) + only_splits
    return None
