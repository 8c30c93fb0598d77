"""The stages of the daily run, its portfolios' jobs, the limit on its time, crashes and replays."""
