"""One run's portfolios: their jobs, the limit on their time, crashes and replays."""
