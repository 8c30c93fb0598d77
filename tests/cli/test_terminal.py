import io

from trimtab.cli.terminal import aligned_lines, styled

PROSE = "a message that is a good deal longer than forty characters, and so may wrap"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_columns_line_up_with_wide_characters_and_cells_of_two_lines():
    columns = [["name", "日本株", "a\nb"], ["n", "1", "200"]]
    assert aligned_lines(columns, [False, True], None) == [
        "name      n",
        "日本株    1",
        "a       200\nb",
    ]


def test_prose_wraps_to_fit_a_terminal_and_a_name_never_does():
    columns = [["id", "x" * 45], ["message", PROSE]]
    for width, widest in ((100, 100), (20, 45 + 2 + 40)):
        lines = aligned_lines(columns, [False, False], width)[1].splitlines()
        assert widest - 10 < max(map(len, lines)) <= widest
        assert " ".join(lines).split() == ["x" * 45, *PROSE.split()]
    assert PROSE in aligned_lines(columns, [False, False], None)[1]


def test_colour_goes_only_to_a_terminal_that_wants_it(monkeypatch):
    for name in ("NO_COLOR", "FORCE_COLOR", "TERM"):
        monkeypatch.delenv(name, raising=False)
    assert styled("x", "red", Terminal()) == "\x1b[31mx\x1b[0m"
    assert styled("x", "red", io.StringIO()) == "x"
    monkeypatch.setenv("NO_COLOR", "1")
    assert styled("x", "red", Terminal()) == "x"
