"""Random limits, and what they mean, written from the settings without trimtab's `Limits`."""

import cvxpy as cp
import numpy as np

ASSETS = ("A", "B", "C", "D", "E")
GROUPS = {"front": ["A", "B"], "back": ["B", "D", "E"]}


def random_limits(seed):
    """`(held, keys)`: present weights and a portfolio's settings. About a third cannot be met."""
    rng = np.random.default_rng(seed)

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def share(low, high):
        return round(rng.uniform(low, high), 2)

    limits = {
        **maybe(0.5, min_weight=share(-0.4, 0.12)),
        **maybe(0.6, max_weight=share(0.18, 0.7)),
        **maybe(0.3, assets={"A": {"min": share(-0.1, 0.3)}, "D": {"max": share(0, 0.8)}}),
        **maybe(0.4, groups={"front": {"max": share(0.1, 0.7)}, "back": {"min": share(0, 0.8)}}),
        **maybe(0.2, min_cash=share(0, 0.2)),
        **maybe(0.3, max_cash=share(0, 1)),
        **maybe(0.4, max_leverage=share(0.9, 1.8)),
        **maybe(0.4, max_turnover=share(0.05, 1)),
        **maybe(0.2, cost_aversion=share(0, 3)),
    }
    trading = {
        **maybe(0.5, cost_bps=share(0, 6), asset_cost_bps={"E": share(0, 20)}),
        **maybe(0.2, cash_buffer=share(0, 0.1)),
        **maybe(0.2, no_trade=["C"]),
        **maybe(0.2, reduce_only=["E"]),
    }
    shares = rng.dirichlet([3, 3, 3, 3, 3, 0.3, 0.2])
    held = dict(zip(ASSETS, shares, strict=False)) | maybe(0.2, FORMER=shares[-1])
    held |= maybe(0.15, E=-shares[4] / 2)
    return (held if rng.random() < 0.85 else None), {
        "limits": limits,
        "trading": trading,
        "groups": GROUPS,
    }


def stated(w, held, keys, free_cash=False):
    """The settings as cvxpy constraints on `w`."""
    limits, trading, now = keys["limits"], keys["trading"], present(held)
    cash, least_cash = 1 - cp.sum(w), max(limits.get("min_cash", 0), trading.get("cash_buffer", 0))
    rules = [cash >= least_cash, cash <= limits.get("max_cash", 1 if free_cash else least_cash)]
    for i, asset in enumerate(ASSETS):
        own = limits.get("assets", {}).get(asset, {})
        rules.append(w[i] >= own.get("min", limits.get("min_weight", 0)))
        rules.append(w[i] <= own.get("max", limits.get("max_weight", 9)))
        if asset in trading.get("no_trade", []):
            rules.append(w[i] == now[i])
        if asset in trading.get("reduce_only", []):
            rules += [w[i] >= min(now[i], 0), w[i] <= max(now[i], 0)]
    for name, bounds in limits.get("groups", {}).items():
        total = sum(w[ASSETS.index(asset)] for asset in GROUPS[name])
        rules += [total >= bounds.get("min", -9), total <= bounds.get("max", 9)]
    if "max_leverage" in limits:
        rules.append(cp.norm1(w) <= limits["max_leverage"])
    if held and "max_turnover" in limits:
        rules.append(cp.norm1(w - now) + held.get("FORMER", 0) <= limits["max_turnover"])
    return rules


def present(held):
    return np.array([(held or {}).get(asset, 0.0) for asset in ASSETS])


def cost_rates(held, keys, default_aversion):
    trading = keys["trading"]
    bps = [trading.get("asset_cost_bps", {}).get(a, trading.get("cost_bps", 0)) for a in ASSETS]
    return np.array(bps) / 1e4 * keys["limits"].get("cost_aversion", default_aversion) * bool(held)


def worst_violation(weights, held, keys, free_cash=False):
    w = cp.Variable(len(ASSETS), value=np.asarray(weights))
    return max(np.max(rule.violation()) for rule in stated(w, held, keys, free_cash))


def oracle(objective, held, keys, free_cash=False):
    """The weights that minimise `objective(w)`, or None if the settings cannot be met."""
    w = cp.Variable(len(ASSETS))
    cp.Problem(cp.Minimize(objective(w)), stated(w, held, keys, free_cash)).solve(cp.CLARABEL)
    return w.value
