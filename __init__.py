"""trimtab rebalances portfolios daily. `trimtab.api` is public; every other module is internal."""
