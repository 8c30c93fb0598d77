"""Ishijima and Uchida's annual risk with lagged correlation."""
