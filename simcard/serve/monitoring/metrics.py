"""Prometheus metrics, read from plain counters when they are asked for."""

from collections import Counter
from collections.abc import Iterator

from attrs import asdict
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from simcard.serve.smsc.smpp_server import SmppServer
from simcard.serve.testbed import Testbed


class Metrics(Collector):
    def __init__(self, testbed: Testbed, smpp: SmppServer | None) -> None:
        self._testbed = testbed
        self._smpp = smpp

    def collect(self) -> Iterator[Metric]:
        testbed, smpp = self._testbed, self._smpp
        yield GaugeMetricFamily("simcard_cards", "Cards in the fleet.", testbed.fleet.inventory.count)
        yield GaugeMetricFamily("simcard_cards_resident", "Cards in memory.", len(testbed.fleet.resident))
        exchanges = CounterMetricFamily(
            "simcard_exchanges", "Exchanges, by front and PoR status.", labels=["front", "status"]
        )
        for (front, status), count in testbed.journal.totals.items():
            exchanges.add_metric([front, "none" if status is None else f"{status:02X}"], count)
        yield exchanges
        faults = CounterMetricFamily(
            "simcard_fault_strikes", "Strikes of each fault that is set.", labels=["id", "kind"]
        )
        for fault in testbed.faults.active.values():
            faults.add_metric([str(fault.id), fault.spec.kind], fault.struck)
        yield faults
        yield from self._of_campaign()
        yield from self._of_channels()
        if smpp:
            yield GaugeMetricFamily("simcard_smpp_sessions", "Open SMPP connections.", len(smpp.sessions))
            yield GaugeMetricFamily(
                "simcard_smpp_queued", "deliver_sm not yet acknowledged.", smpp.outbox.queued
            )
            yield CounterMetricFamily(
                "simcard_smpp_dropped", "deliver_sm that receivers refused.", smpp.outbox.dropped
            )
            yield GaugeMetricFamily("simcard_smpp_held", "Messages held for cards.", smpp.centre.held)
            yield CounterMetricFamily("simcard_smpp_accepted", "Messages accepted.", smpp.accepted)
            refusals = CounterMetricFamily(
                "simcard_smpp_refused", "PDUs refused, by command_status.", labels=["status"]
            )
            for status, count in smpp.refusals.items():
                refusals.add_metric([f"{status:08X}"], count)
            yield refusals

    def _of_campaign(self) -> Iterator[Metric]:
        report = self._testbed.campaign.report()
        cards = GaugeMetricFamily("simcard_campaign_cards", "Cards, by outcome.", labels=["outcome"])
        for outcome, count in (asdict(report.counts) | {"pending": report.pending}).items():
            cards.add_metric([outcome], count)
        yield cards
        yield GaugeMetricFamily("simcard_campaign_stale_phones", "Of touched cards.", report.stale_phones)

    def _of_channels(self) -> Iterator[Metric]:
        traffic, sessions = self._testbed.traffic, self._testbed.journal.sessions
        yield GaugeMetricFamily("simcard_channels_open", "Links to the address of --bip.", traffic["open"])
        yield _labelled("simcard_channels", "OPEN CHANNEL.", traffic, result=("opened", "refused", "failed"))
        yield _labelled("simcard_channel_bytes", "Of ended links.", traffic, direction=("sent", "received"))
        yield GaugeMetricFamily("simcard_https_sessions_open", "Sessions under way.", len(sessions.open))
        yield _labelled("simcard_https_sessions", "Ended sessions.", sessions.totals, result=("ok", "failed"))
        yield _labelled(
            "simcard_https_events",
            "What sessions did.",
            sessions.totals,
            event=("request", "script", "retry"),
        )


def _labelled(name: str, text: str, counts: Counter[str], **label: tuple[str, ...]) -> Metric:
    family = CounterMetricFamily(name, text, labels=list(label))
    for value in next(iter(label.values())):
        family.add_metric([value], counts[value])
    return family
