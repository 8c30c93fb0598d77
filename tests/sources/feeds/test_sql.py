from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sa
from exports import all_that_is_shown, pull_file, pull_of, random_prices, wide
from postgres import PASSWORD, postgres, programs

from trimtab.schemas.errors import DataError, SettingsError, SourceUnavailable

PRICES = random_prices()
LONG = "SELECT day, ticker, close FROM closes"


@pytest.fixture(scope="module")
def server():
    if programs() is None:
        pytest.skip("PostgreSQL is not installed")
    with postgres() as address:
        yield address


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def database(request, tmp_path_factory):
    """The folder of the settings, and the URL that they name."""
    folder = tmp_path_factory.mktemp("sql")
    url, whole = "sqlite:///prices.db", f"sqlite:///{folder}/prices.db"
    if request.param == "postgresql":
        address = request.getfixturevalue("server")
        url = whole = f"postgresql://fund:{quote(PASSWORD, safe='')}@{address}/postgres"
    long = PRICES.stack().rename_axis(["day", "ticker"]).rename("close").reset_index()
    engine = sa.create_engine(whole, poolclass=sa.NullPool)
    types = {"day": sa.Date(), "close": sa.Numeric(12, 2, asdecimal=False)}
    long.sample(frac=1, random_state=0).to_sql("closes", engine, index=False, dtype=types)
    PRICES.to_sql("wide", engine)
    return folder, url


@pytest.fixture
def pull(database, monkeypatch):
    folder, url = database
    monkeypatch.setenv("PRICES_URL", url)
    return lambda query, **keys: pull_of(
        folder, type="sql", url_env="PRICES_URL", query=query, **keys
    )


@pytest.mark.parametrize("query", [LONG, "SELECT * FROM wide"])
def test_a_long_or_wide_result_is_read_as_the_same_file_would_be(pull, tmp_path, query):
    from_file = pull_file(tmp_path, PRICES.to_csv())
    pd.testing.assert_frame_equal(pull(query).observations, from_file.observations)


def test_a_query_is_sent_as_it_is_written(pull):
    read = pull(f"{LONG} WHERE ticker LIKE 'A%' AND ticker <> ':name';")
    assert list(read.series) == ["AAA"]
    assert read.identity != pull(LONG).identity


def test_values_and_marks_apply_as_in_a_file(pull):
    pence = pull("SELECT day, ticker, close, 'GBp' AS currency FROM closes")
    assert wide(pence, "price")["AAA"].tolist() == pytest.approx(PRICES["AAA"] / 100)
    percent = pull(
        "SELECT day, ticker, (close - 95) / 5 AS ret FROM closes LIMIT 9", values="percent"
    )
    assert {info.kind for info in percent.series.values()} == {"returns"}
    with pytest.raises(DataError, match=r"line 82: .* on line 2: duplicate rows conflict"):
        pull(f"{LONG} UNION ALL SELECT day, ticker, close + 1 FROM closes")


def test_a_query_cannot_write(pull):
    with pytest.raises(DataError, match=r"read-?only"):
        pull("DELETE FROM closes RETURNING day, ticker, close")
    assert len(pull(LONG).observations) == PRICES.size


def test_no_rows_and_a_wrong_query_are_named(pull):
    with pytest.raises(SourceUnavailable, match="gave no rows"):
        pull(f"{LONG} WHERE 1 = 0")
    with pytest.raises(DataError, match=r"nowhere.*Correct sources\.mine\.query"):
        pull("SELECT * FROM nowhere")


@pytest.mark.parametrize(
    ("url", "error", "cause"),
    [
        ("postgres://fund:hunter2@{}/postgres", SourceUnavailable, "authentication failed"),
        ("postgresql://hunter2:hunter2@{}/postgres", SourceUnavailable, r'user "\*\*\*"'),
        ("postgresql://fund@{}/postgres?password=hunter2", SourceUnavailable, "authentication"),
        ("postgresql://fund:a@hunter2@{}/postgres", SettingsError, "as %40"),
        ("postgresql://fund:a@{}/hunter2@127.0.0.1/postgres", SettingsError, "as %40"),
        ("postgresql://fund:hunter2/postgres", SettingsError, "no URL"),
        ("hunter2", SettingsError, "no URL"),
        ("mysql+pymysql://fund:hunter2@{}/db", SettingsError, "needs the package pymysql"),
        ("sqlite:///lost.db", SourceUnavailable, "lost.db does not exist"),
        ("", SettingsError, "PRICES_URL is not set"),
    ],
)
def test_a_wrong_url_is_explained_and_its_password_never_shown(
    server, tmp_path, monkeypatch, url, error, cause
):
    monkeypatch.setenv("PRICES_URL", url.format(server))
    with pytest.raises(error, match=cause) as refusal:
        pull_of(tmp_path, type="sql", url_env="PRICES_URL", query=LONG)
    assert "hunter2" not in all_that_is_shown(refusal)
    assert not list(tmp_path.iterdir())
