"""Pages for an investment committee: one period of a portfolio, and an overview of all."""
