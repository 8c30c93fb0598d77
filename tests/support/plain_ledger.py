"""A fund's accounts as an administrator keeps them: shares, cash and units. It uses no trimtab."""

from collections import Counter, defaultdict
from typing import NamedTuple

import pandas as pd
from scipy.optimize import brentq


class Entry(NamedTuple):
    """`kind` is flow, trade, income, fee or split. `amount` is the cash that comes in."""

    date: pd.Timestamp
    kind: str
    amount: float = 0.0
    asset: str = "CASH"
    shares: float = 0.0


class Ledger:
    """`prices` are in the base currency, on the book's closes. Flows deal at the day's close."""

    def __init__(self, prices, entries, interest=None, borrowing=None):
        self.entries, self.dates = entries, prices.index
        shares, cash, units, before, rows = Counter(), 0.0, 0.0, None, {}
        values = {}
        for date, price in prices.iterrows():
            today = [e for e in entries if e.date <= date and not (before and e.date <= before)]
            held, earned = {**values, "CASH": cash}, defaultdict(float, CASH=0.0, COSTS=0.0)
            if before and interest is not None:
                earned["CASH"], cash = cash * interest[date], cash * (1 + interest[date])
            for name, rate in (borrowing or {}).items() if before else ():
                fee = max(-values.get(name, 0), 0) * rate * (date - before).days / 365
                shares[name] -= fee / price[name]
                earned[name] += fee
                earned["COSTS"] -= fee
            for entry in today:
                cash += entry.amount
                shares[entry.asset] += entry.shares
                if entry.kind != "flow":
                    earned["COSTS" if entry.kind == "fee" else entry.asset] += entry.amount
            old, values = values, {name: n * price[name] for name, n in shares.items() if n}
            for name in {*old, *values}:
                earned[name] += values.get(name, 0) - old.get(name, 0)
            nav = cash + sum(values.values())
            flow = sum(entry.amount for entry in today if entry.kind == "flow")
            dealt = units or flow  # The first units cost 1.
            unit_price = (nav - flow) / units if units else nav / flow
            units = nav / unit_price
            rows[date] = {"nav": nav, "unit_price": unit_price, "earned": earned, "held": held}
            rows[date] |= {"units": dealt, "entries": today}
            before = date
        self.days = pd.DataFrame.from_dict(rows, orient="index")

    def periods(self):
        """Each period's name and its closes."""
        found = {"all": self.dates}
        for name in ("%Y-%m", "%Y-Q{}", "%Y"):
            labels = pd.Index([f"{date:{name}}".format(date.quarter) for date in self.dates])
            found |= {label: self.dates[labels == label] for label in labels.unique()}
        return found

    def opening(self, closes):
        """The date, NAV and unit price from which `closes` are measured."""
        place = self.dates.get_loc(closes[0])
        if not place:
            return closes[0], 0.0, 1.0
        day = self.days.iloc[place - 1]
        return day.name, day.nav, day.unit_price

    def total(self, closes, kind):
        return sum(e.amount for day in self.days.entries[closes] for e in day if e.kind == kind)

    def time_weighted(self, closes):
        return self.days.unit_price[closes[-1]] / self.opening(closes)[2] - 1

    def money_weighted(self, closes):
        """The daily rate at which all cash flows are worth nothing, compounded over the period."""
        (start, nav, _), end = self.opening(closes), closes[-1]
        if start == end:
            return self.time_weighted(closes)
        paid = [(start, nav), (end, -self.days.nav[end])]
        for day in self.days.entries[closes]:
            paid += [(max(e.date, start), e.amount) for e in day if e.kind == "flow"]

        def worth(rate):
            return sum(amount / (1 + rate) ** (date - start).days for date, amount in paid)

        return (1 + brentq(worth, -0.05, 0.05, xtol=1e-18)) ** (end - start).days - 1

    def gains(self, closes, per_unit=False):
        """What each asset earned: in money, or for one who held a unit, as a share of its price."""
        sums, price = Counter(), self.opening(closes)[2]
        for day in self.days.loc[closes].itertuples():
            for name, amount in day.earned.items():
                sums[name] += amount / day.units / price if per_unit else amount
        return {n: x for n, x in sums.items() if abs(x) > 1e-9 or n in ("CASH", "COSTS")}


def policy_values(prices, mix, restored):
    """Each holding of a benchmark that starts at 1: after the close before, and at each close."""
    shares, rows = None, {}
    for before, date in zip(prices.index, prices.index[1:], strict=False):
        if shares is None or before in restored:
            total = 1.0 if shares is None else (shares * prices.loc[before]).sum()
            shares = pd.Series(mix) * total / prices.loc[before, list(mix)]
        rows[date] = shares * prices.loc[before, list(mix)], shares * prices.loc[date, list(mix)]
    return rows


def benchmark_return(policy, closes):
    moved = [date for date in closes if date in policy]
    return policy[moved[-1]][1].sum() / policy[moved[0]][0].sum() - 1 if moved else 0.0


def brinson(ledger, policy, groups, closes):
    """Allocation and selection by group, as Brinson and Fachler give them for each day, and
    carried forward by Frongello's recursion. `groups` names the group of each holding."""
    effects, growth = Counter(), 1.0
    for date in closes:
        day, (_, nav, _) = ledger.days.loc[date], ledger.opening([date])
        start, end = (each.groupby(groups).sum() for each in policy[date])
        whole = end.sum() / start.sum() - 1
        weights = pd.Series(day.held).groupby(groups).sum() / nav
        earned = pd.Series(day.earned).groupby(groups).sum() / nav
        for name in {*start.index, *weights.index, *earned.index}:
            weight, part = weights.get(name, 0.0), earned.get(name, 0.0)
            if name in start:
                theirs = end[name] / start[name] - 1
                allocation = (weight - start[name] / start.sum()) * (theirs - whole)
                selection = part - weight * theirs
            else:
                allocation, selection = (0, part) if name == "COSTS" else (part - weight * whole, 0)
            for key, effect in (
                ((name, "allocation"), allocation),
                ((name, "selection"), selection),
            ):
                effects[key] += effect * growth / (1 + whole)
        effects = Counter({key: value * (1 + whole) for key, value in effects.items()})
        growth *= 1 + earned.sum()
    return dict(effects)
