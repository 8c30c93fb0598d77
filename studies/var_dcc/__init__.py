"""Yoshizumi, Mizuno, Takano and Nishiyama's comparison of VAR and DCC forecasts."""
