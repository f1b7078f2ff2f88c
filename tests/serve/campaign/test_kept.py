"""Results and files' groups, alike in memory and in a state file; and what outlasts the server."""

import sqlite3
from contextlib import closing

import pytest

from simcard import InputError
from simcard.codec.status import CommandError
from simcard.serve.campaign import contents
from simcard.serve.campaign.contents import group_by_contents
from simcard.serve.campaign.ledger import CardFilter
from simcard.serve.campaign.replay import explain_again
from simcard.serve.campaign.report import CampaignReport
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.fleet.plan import FleetPlan, Share
from simcard.serve.fleet.state_file import StateError
from tests.serve.campaign.support import deliver, opened
from tests.serve.campaign.test_fronts import LONG
from tests.serve.campaign.test_results import MISSING, packet, spoiled

RENAME = "00A4000C027F20 00A4000C026F46 00D6000011 004E6577" + "FF" * 13
DELETE = "00E40000026F46"
CREATE = "00E0000016 6214 82024121 83022F77 8A0105 8C03030000 80020002"


def run_campaign(testbed):
    for number in (0, 1, 2, 3):
        deliver(testbed, number, packet(RENAME))
    deliver(testbed, 3, packet(RENAME))
    deliver(testbed, 5, spoiled(packet(RENAME)))
    deliver(testbed, 6, packet(MISSING))
    deliver(testbed, 8, packet(LONG), 1)


@pytest.fixture(params=["memory", "state"])
def testbed(request, tmp_path):
    with opened(tmp_path / "s.db" if request.param == "state" else None, FleetPlan(10)) as testbed:
        testbed.campaign.report()
        run_campaign(testbed)
        yield testbed


@pytest.mark.parametrize(
    ("chosen", "numbers"),
    [
        (CardFilter(), list(range(10))),
        (CardFilter("ok"), [0, 1, 2]),
        (CardFilter("refused"), [3, 5]),
        (CardFilter("failed"), [6]),
        (CardFilter("incomplete"), []),
        (CardFilter("pending"), [8]),
        (CardFilter("untouched"), [4, 7, 9]),
        (CardFilter(reason="refused.counter-low.02"), [3]),
        (CardFilter(reason="incomplete.part-kept"), []),
        (CardFilter(reason="' OR 1 --"), []),
        (CardFilter("failed", "refused.counter-low.02"), []),
        (CardFilter(having="retries"), [3]),
        (CardFilter("ok", having="stale"), [0, 1, 2]),
        (CardFilter("untouched", having="stale"), []),
    ],
)
def test_cards_are_listed_in_pages(testbed, chosen, numbers):
    campaign = testbed.campaign
    assert campaign.count(chosen) == len(numbers)
    assert [number for at in range(0, 12, 2) for number, _ in campaign.page(chosen, at, 2)] == numbers


def test_the_running_tally_is_that_of_a_count(testbed):
    with testbed.batch():
        testbed.restart(station := testbed.fleet.station(0), station.changes)
    report = testbed.campaign.report()
    assert report == CampaignReport.of_tally(testbed.campaign.results.tally(), 10)
    assert (report.counts.ok, report.pending, report.retries, report.stale_phones) == (3, 1, 1, 3)


def test_clearing_starts_the_count_anew_and_leaves_the_cards(testbed):
    testbed.campaign.clear()
    assert testbed.campaign.report() == CampaignReport.of([], 10)
    deliver(testbed, 0, packet(RENAME))
    assert [(each.id, each.count) for each in testbed.campaign.report().reasons] == [
        ("refused.counter-low.02", 1)
    ]
    testbed.reset_all()
    assert testbed.campaign.report() == CampaignReport.of([], 10)


def groups(testbed, path, offset=0, limit=100):
    found = group_by_contents(testbed.fleet, path, offset, limit).groups
    return [(each.count, each.hex and each.hex[:8], [name[-2:] for name in each.msisdns]) for each in found]


def test_cards_are_grouped_by_a_files_contents(testbed):
    deliver(testbed, 9, packet(DELETE, tar="B00001"))
    deliver(testbed, 9, packet("00A4000C027F20" + DELETE, 2))
    old = testbed.fleet.station(4).chip.files
    old = old.read(old.find("DF.GSM/EF.SPN")).hex().upper()[:8]
    assert groups(testbed, "3F00/7F20/6F46") == [
        (5, old, ["05", "06", "07", "08", "09"]),
        (4, "004E6577", ["01", "02", "03", "04"]),
        (1, None, ["10"]),
    ]
    assert groups(testbed, "df.gsm/ef.spn", 1, 1) == groups(testbed, "7F20/6F46")[1:2]


def test_a_link_follows_its_file_until_a_card_deletes_or_replaces_it(testbed):
    deliver(testbed, 0, packet(DELETE, 2, "B00001"))
    deliver(testbed, 1, packet(DELETE + CREATE.replace("2F77", "6F46"), 2, "B00001"))
    found = {contents: cards for _, contents, cards in groups(testbed, "ADF.USIM/EF.SPN")}
    assert (found[None], found["FFFF"], found["004E6577"], len(found)) == (["01"], ["02"], ["03", "04"], 4)
    assert [count for count, _, _ in groups(testbed, "DF.GSM/EF.SPN")] == [6, 4]


def test_a_file_that_the_campaign_has_made_goes_by_its_identifier(testbed):
    with pytest.raises(NotFound):
        groups(testbed, "2F77")
    deliver(testbed, 9, packet(CREATE))
    assert [each[:2] for each in groups(testbed, "MF/2F77")] == [(9, None), (1, "FFFF")]
    for path, error in (("DF.GSM", InputError), ("EF.NONE", CommandError), ("1234/" * 2000, CommandError)):
        with pytest.raises(error):
            groups(testbed, path)


def test_each_card_has_its_own_identity(testbed, monkeypatch):
    deliver(testbed, 9, packet("00A4000C027F20 00A4000C026F07 00D6000009 089999999999999999"))
    assert [count for count, _, _ in groups(testbed, "DF.GSM/EF.IMSI")] == [1] * 10
    monkeypatch.setattr(contents, "MAX_WORKED_OUT", 9)
    found = group_by_contents(testbed.fleet, "DF.GSM/EF.IMSI", 0, 100).groups
    assert [(each.count, each.as_issued, each.hex) for each in found] == [
        (9, True, None),
        (1, False, "089999999999999999"),
    ]


def test_a_share_counts_only_its_own_cards(tmp_path):
    with opened(tmp_path / "s.db", FleetPlan(10, share=Share(2, 2))) as testbed:
        deliver(testbed, 3, packet(RENAME))
        assert [number for number, _ in testbed.campaign.page(CardFilter("untouched"), 0, 9)] == [1, 5, 7, 9]
        assert [count for count, _, _ in groups(testbed, "DF.GSM/EF.SPN")] == [4, 1]


def test_results_outlast_the_server_and_a_waiting_part_does_not(tmp_path):
    with opened(tmp_path / "s.db", FleetPlan(10)) as testbed:
        run_campaign(testbed)
        before = testbed.campaign.page(CardFilter(), 0, 10)
    before[8][1].is_pending = False
    with opened(tmp_path / "s.db", FleetPlan()) as testbed:
        assert testbed.campaign.page(CardFilter(), 0, 10) == before
        assert testbed.campaign.report() == CampaignReport.of((result for _, result in before), 10)
        statuses = [explain_again(before[n][1], testbed.fleet.station(n).chip).status for n in (0, 3, 5, 6)]
        assert statuses == [0, 2, 1, 0]
        assert explain_again(before[3][1], testbed.fleet.station(4).chip) is None
        deliver(testbed, 5, packet(RENAME))
        assert testbed.campaign.report().retries == 2
    with opened(tmp_path / "s.db", FleetPlan(4)) as testbed:
        assert testbed.campaign.report() == CampaignReport.of((result for _, result in before[:4]), 4)


def test_a_batch_that_is_not_stored_counts_for_nothing(tmp_path):
    with opened(state := tmp_path / "s.db", FleetPlan(2)) as testbed, closing(sqlite3.connect(state)) as db:
        deliver(testbed, 0, packet())
        before = testbed.campaign.report()
        db.execute("CREATE TRIGGER full BEFORE INSERT ON results BEGIN SELECT raise(ABORT, 'full'); END")
        with pytest.raises(StateError):
            deliver(testbed, 1, packet())
        db.execute("DROP TRIGGER full")
        assert testbed.campaign.report() == before
        deliver(testbed, 1, packet())
        assert testbed.campaign.report().counts.ok == 2


@pytest.mark.parametrize("damage", ["packet = x'00'", "reason = 'ok'", "text = NULL"])
def test_a_damaged_result_is_refused_until_the_count_starts_anew(tmp_path, damage):
    with opened(state := tmp_path / "s.db", FleetPlan(2)) as testbed, closing(sqlite3.connect(state)) as db:
        deliver(testbed, 0, spoiled(packet()))
        db.executescript(f"UPDATE results SET {damage}")
        with pytest.raises(StateError):
            deliver(testbed, 0, packet())
        testbed.campaign.clear()
        deliver(testbed, 0, packet())
        assert testbed.campaign.report().counts.ok == 1
