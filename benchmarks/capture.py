"""``simcard explain`` on the capture of a campaign by SMPP: each packet with its responses and its PoR."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.workload import Figure, envelopes, exchange_seconds
from tests.serve.capture.captures import deliver, packet, pdu, pors, segments, submit, submit_resp, write_tcp
from tests.support.esme import DELIVER_SM, RESPONSE

PACKETS = 100_000
_MEASURED = """
import atexit, time, simcard.cli
atexit.register(lambda: print("seconds:", time.process_time(), open("/proc/self/status").read()))
simcard.cli.main()
"""


def _dialogue(cards: int, each: int) -> Iterator[bytes]:
    for counter in range(1, each + 1):
        secured = packet(counter)
        [por] = pors(secured)
        for card in range(cards):
            sequence = counter * cards + card
            yield from (submit(secured, card, sequence), submit_resp(sequence))
            yield from (deliver(por, card), pdu(DELIVER_SM | RESPONSE, b"\0"))


def _explain(cards: int, each: int) -> tuple[float, float]:
    """Seconds of the processor for each packet, and the most memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_tcp(Path(folder, "capture"), segments(*_dialogue(cards, each)))
        command = [sys.executable, "-c", _MEASURED, "explain", str(path), "--cards", str(cards)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f": {cards:,} ok" in output
    seconds, kib = re.findall(r"seconds: (\S+).*VmHWM:\s+(\d+)", output, re.DOTALL)[0]
    return float(seconds) / (cards * each), int(kib) / 1024


def explain_capture() -> Iterator[Figure]:
    _, small = _explain(PACKETS // 10, 1)
    for name, cards in (("a card each", PACKETS), ("to one card", 1)):
        seconds, large = _explain(cards, PACKETS // cards)
        alone = exchange_seconds(envelopes(2000))
        yield Figure(
            f"memory for 100,000 packets / 10,000, {name}",
            large / small,
            "<= 1.2",
            f"{large:.0f} / {small:.0f} MB",
        )
        yield Figure(
            f"packets/s explained / in process, {name}",
            alone / seconds,
            "",
            f"{1 / seconds:,.0f} / {1 / alone:,.0f}",
        )
