import base64
import io
import time
import traceback
import zipfile
from email.utils import formatdate

import pytest
from exports import wide
from mirror import DRIP, EMPTY, HTML_PAGE, STALL, TRUNCATED, Mirror, cut_short, status
from pandas_datareader.famafrench import FamaFrenchReader
from pandas_datareader.fred import FredReader

from trimtab.schemas.errors import DataError, SourceUnavailable
from trimtab.sources.feeds import download, publishers
from trimtab.sources.feeds.fred import FredSource
from trimtab.sources.feeds.french import FrenchSource
from trimtab.sources.formats.limits import LIMITS
from trimtab.sources.pull import pull_source

FRED = "observation_date,IDX\n1971-02-05,100.00\n1971-02-08,.\n1971-02-09,\n1971-02-10,110.00\n"
FRENCH = (
    "This file was created using the 202406 CRSP database.\n\n  Value Weighted Returns\n,Lo,Hi\n"
    "19260701,   1.00, -99.99\n19260702,  -2.00,   3.00\n\n  Equal Weighted Returns\n,Lo,Hi\n"
    "19260701,   5.00,   6.00\n"
)


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("two.csv", text)
    return file.getvalue()


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr(download, "WAITS", (0.01, 0.02, 0.04))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with Mirror() as mirror:
        mirror.fred("IDX", FRED)
        mirror.french("two", zipped(FRENCH))
        yield mirror


def fred(url, series=("IDX",)):
    return pull_source("fred", FredSource(type="fred", series=series, base_url=url))


def french(url, **keys):
    return pull_source("french", FrenchSource(type="french", dataset="two", base_url=url, **keys))


def test_fred_gives_its_whole_history_and_its_raw_payload(mirror):
    mirror.fred("abc", FRED.replace("IDX", "ABC"))
    pull = fred(mirror.url, ["abc", "IDX"])
    assert list(pull.series) == ["abc", "IDX"]
    assert pull.observations["asset"].tolist() == ["IDX", "IDX", "abc", "abc"]
    assert wide(pull).loc["1971-02-10"].tolist() == pytest.approx([0.1, 0.1])
    assert pull.payloads[1] == FRED.encode()


def test_short_tables_and_bare_line_feeds_are_not_lost(mirror):
    assert wide(french(mirror.url)).fillna(9).to_numpy().tolist() == [[0.01, 9], [-0.02, 0.03]]
    assert wide(french(mirror.url, table="equal")).to_numpy().tolist() == [[0.05, 0.06]]
    assert french(mirror.url, table="equal").identity == french(mirror.url + "/", table=1).identity


@pytest.mark.parametrize(
    ("pull", "base", "path"),
    [
        (french, "/lib", "/lib/two_CSV.zip"),
        (french, "/lib/", "/lib/ftp/two_CSV.zip"),
        (fred, "/lib", "/lib/graph/fredgraph.csv?id=IDX"),
        (fred, "/lib", "/lib/IDX.csv"),
        (fred, "/graph2", "/graph2/fredgraph.csv?id=IDX"),
        (fred, "/fredgraph.csv?key=1", "/fredgraph.csv?key=1&id=IDX"),
    ],
)
def test_a_mirror_may_be_laid_out_in_any_plain_way(mirror, pull, base, path):
    body = FRED.encode() if pull is fred else zipped(FRENCH)
    mirror.serve(path, body)
    assert pull(mirror.url + base).payloads == (body,)


def test_the_publishers_own_addresses_are_https():
    urls = publishers.french_urls(FamaFrenchReader("x").url, None)
    urls += publishers.fred_urls(FredReader("x").url, None)
    assert [url.split("/")[:3:2] for url in urls] == [
        ["https:", "mba.tuck.dartmouth.edu"],
        ["https:", "fred.stlouisfed.org"],
    ]


FAULTS = {
    "HTTP 401": status(401),
    "HTTP 429": status(429),
    "HTTP 500": status(500),
    "HTML page": HTML_PAGE,
    "empty": EMPTY,
    "zip file is cut short": TRUNCATED,
    "answer was cut short": cut_short("true"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_passing_fault_is_retried_and_a_lasting_one_is_named(mirror, cause):
    mirror.faults += [FAULTS[cause]] * 2
    assert list(french(mirror.url).series) == ["Lo", "Hi"]
    assert len(mirror.requests) == 3
    mirror.outage = FAULTS[cause]
    with pytest.raises(SourceUnavailable, match=f"two could not be downloaded.*{cause}"):
        french(mirror.url)
    assert {request.path for request in mirror.requests} == {"/two_CSV.zip"}


def test_a_number_cut_off_by_a_broken_line_is_never_read(mirror):
    mirror.faults.append(cut_short("absent"))
    assert fred(mirror.url).payloads == (FRED.encode(),)


@pytest.mark.parametrize("fault", [STALL, DRIP])
def test_a_server_that_stalls_is_given_up_on(mirror, monkeypatch, fault):
    monkeypatch.setattr(download, "TIMEOUT", 0.2)
    monkeypatch.setattr(download, "PATIENCE", 0.3)
    mirror.outage = fault
    with pytest.raises(SourceUnavailable, match="timed out"):
        french(mirror.url)


def test_a_name_that_is_not_found_is_not_retried(mirror):
    with pytest.raises(SourceUnavailable, match=r"NOPE was not found.*404"):
        fred(mirror.url, ["NOPE"])
    paths = [request.path for request in mirror.requests]
    assert len(paths) == len(set(paths))


def test_a_closed_port_is_an_outage(mirror):
    with Mirror() as gone:
        pass
    with pytest.raises(SourceUnavailable, match="no connection"):
        fred(gone.url)


def test_waits_grow_and_follow_retry_after(mirror, monkeypatch):
    waits = []
    monkeypatch.setattr(download.time, "sleep", waits.append)
    later = formatdate(time.time() + 30, usegmt=True)
    mirror.faults += [
        status(429, {"Retry-After": 7}),
        status(503),
        status(503, {"Retry-After": later}),
    ]
    fred(mirror.url)
    assert waits == [7, 0.02, pytest.approx(25, abs=5)]


def test_a_wait_too_long_to_keep_stops_at_once(mirror):
    mirror.outage = status(429, {"Retry-After": 3600})
    with pytest.raises(SourceUnavailable, match="wait of 3600 seconds"):
        fred(mirror.url)
    assert len(mirror.requests) == 1


def test_a_proxy_in_the_environment_is_used(mirror, monkeypatch):
    with Mirror() as proxy:
        proxy.serve(f"{mirror.url}/graph/fredgraph.csv?id=IDX", FRED)
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert list(fred(mirror.url).series) == ["IDX"]
    assert not mirror.requests


@pytest.mark.parametrize(
    "fault", [status(500), status(404), cut_short("true"), status(302, {"Location": "/"})]
)
def test_credentials_are_sent_and_never_shown(mirror, fault):
    mirror.outage = fault
    secret = "hunter2"
    url = mirror.url.replace("//", f"//me:{secret}@") + f"/{secret}?token={secret}"
    with pytest.raises(SourceUnavailable) as outage:
        fred(url)
    assert secret not in "".join(traceback.format_exception(outage.value))
    sent = mirror.requests[0].headers["Authorization"].removeprefix("Basic ")
    assert base64.b64decode(sent).decode() == f"me:{secret}"


def test_https_is_never_given_up_for_plain_http(mirror):
    with pytest.raises(SourceUnavailable, match="TLS"):
        fred(mirror.url.replace("http:", "https:"))
    assert not mirror.requests


@pytest.mark.parametrize("fault", [None, cut_short("absent")])
def test_a_download_beyond_the_limit_is_refused(mirror, monkeypatch, fault):
    monkeypatch.setitem(LIMITS, "bytes", 20)
    mirror.outage = fault
    with pytest.raises(DataError, match="more than 20 bytes"):
        fred(mirror.url)


def test_another_series_than_the_one_asked_for_is_refused_with_every_other_fault(mirror):
    mirror.fred("OTHER", FRED)
    mirror.fred("BAD", "DATE,BAD\n2024-01-30,1\n2024-01-31,oops\n")
    with pytest.raises(DataError, match=r"(?s)OTHER was asked for, but IDX.*line 3: BAD"):
        fred(mirror.url, ["OTHER", "IDX", "BAD"])


def test_a_download_that_the_two_readers_read_differently_is_refused(mirror):
    mirror.fred("IDX", 'DATE,IDX\n2024-01-30,1.234\n2024-01-31,"1.234,5"\n2024-02-01,"1.235,5"\n')
    with pytest.raises(DataError, match=r"trimtab reads 1234 on 2024-01-30.*datareader 1\.234"):
        fred(mirror.url)
