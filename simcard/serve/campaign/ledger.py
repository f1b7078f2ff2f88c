"""Where the results are kept: in memory, or in the table `results` of the state file."""

import json
import sqlite3
import zlib
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Literal

from attrs import frozen

from simcard.serve.campaign.reasons import OK, Reason
from simcard.serve.campaign.report import Standing, Tally, standing_of
from simcard.serve.campaign.result import CardResult
from simcard.serve.fleet.state_file import RESULTS_SINCE, StateFile

Trait = Literal["retries", "lost_pors", "stale"]
Numbered = tuple[int, CardResult]
_FIELDS: dict[Trait, str] = {"retries": "retries", "lost_pors": "lost_pors", "stale": "is_stale"}
_NOT_OK = "reason != 'ok'"
"""SQLite uses the index, which leaves out the cards that are ok, only for a query with these words."""


@frozen
class CardFilter:
    """Chooses among the cards that have a result."""

    outcome: Standing | None = None
    reason: str = ""
    having: Trait | None = None

    def takes(self, result: CardResult) -> bool:
        if self.reason and (result.is_pending or not result.reason or result.reason.id != self.reason):
            return False
        if self.having and not getattr(result, _FIELDS[self.having]):
            return False
        return self.outcome is None or standing_of(result) == self.outcome

    def as_sql(self) -> str:
        terms = [_FIELDS[self.having]] if self.having else []
        if self.reason:
            terms += ["reason = :reason AND is_pending = 0", *[_NOT_OK] * (self.reason != OK.id)]
        if self.outcome:
            is_pending = self.outcome == "pending"
            terms.append("is_pending" if is_pending else "reason GLOB :outcome || '*' AND is_pending = 0")
        return " AND ".join(terms) or "TRUE"


class MemoryResults:
    def __init__(self) -> None:
        self._results: dict[int, CardResult] = {}

    def fetch(self, numbers: Collection[int]) -> dict[int, CardResult]:
        """The results of those that have one. After a change, give them to `write`."""
        results = self._results
        return {number: results[number] for number in numbers if number in results}

    def write(self, results: Mapping[int, CardResult]) -> None:
        self._results.update(results)

    def touched_among(self, numbers: Sequence[int]) -> Container[int]:
        return self._results

    def count(self, chosen: CardFilter) -> int:
        return sum(map(chosen.takes, self._results.values()))

    def select(self, chosen: CardFilter, offset: int, limit: int) -> list[Numbered]:
        results = self._results
        numbers = (number for number in sorted(results) if chosen.takes(results[number]))
        return [(number, results[number]) for number in islice(numbers, offset, offset + limit)]

    def tally(self) -> Tally:
        tally = Tally()
        for result in self._results.values():
            tally.add(result)
        return tally

    def settle(self) -> None:
        """Nothing more will come, so no card is pending any longer."""
        for result in self._results.values():
            result.is_pending = False

    def clear(self) -> None:
        self._results = {}


class StoredResults:
    """As `MemoryResults`. It passes over the cards beyond `size`, which ``--cards`` has left out."""

    def __init__(self, store: StateFile, size: int) -> None:
        assert store.format >= RESULTS_SINCE
        self._store = store
        self._size = size

    def _query(self, query: str, **values: object) -> list[Any]:
        return self._store.query(query, {"size": self._size, **values})

    def _results(self, where: str, **values: object) -> Iterator[Numbered]:
        for row in self._query(f"SELECT * FROM results WHERE {where}", **values):
            try:
                yield row[0], _decode(*row)
            except (TypeError, ValueError):
                raise self._store.damaged(f"the result of card {row[0] + 1} fails its checksum") from None

    def fetch(self, numbers: Collection[int]) -> dict[int, CardResult]:
        return dict(self._results("number IN (SELECT value FROM json_each(:all))", all=str(list(numbers))))

    def write(self, results: Mapping[int, CardResult], db: sqlite3.Connection) -> None:
        db.executemany(
            f"REPLACE INTO results VALUES (?{', ?' * 15})", map(_encode, results, results.values())
        )

    def touched_among(self, numbers: Sequence[int]) -> Container[int]:
        query = "SELECT json_group_array(number) FROM results WHERE number BETWEEN :first AND :last"
        return set(json.loads(self._query(query, first=numbers[0], last=numbers[-1])[0][0]))

    def count(self, chosen: CardFilter) -> int:
        query = f"SELECT count(*) FROM results WHERE number < :size AND {chosen.as_sql()}"
        return int(self._query(query, outcome=chosen.outcome, reason=chosen.reason)[0][0])

    def select(self, chosen: CardFilter, offset: int, limit: int) -> list[Numbered]:
        where = f"number < :size AND {chosen.as_sql()} ORDER BY number LIMIT :limit OFFSET :offset"
        return list(
            self._results(where, outcome=chosen.outcome, reason=chosen.reason, offset=offset, limit=limit)
        )

    def tally(self) -> Tally:
        sums = "count(*), total(retries), total(lost_pors), total(is_stale)"
        ok, retries, lost, stale = map(
            int, self._query(f"SELECT {sums} FROM results WHERE number < :size")[0]
        )
        tally = Tally(retries=retries, lost_pors=lost, stale_phones=stale)
        for number, is_pending, count in self._query(
            "SELECT number, is_pending, count(*) FROM results INDEXED BY results_by_reason"
            f" WHERE {_NOT_OK} AND number < :size GROUP BY reason, is_pending"
        ):
            tally.add(CardResult(self.fetch([number])[number].reason, bool(is_pending)), count)
            ok -= count
        tally.add(CardResult(OK), ok)
        return tally

    def settle(self) -> None:
        if self._query(f"SELECT 1 FROM results WHERE {_NOT_OK} AND is_pending LIMIT 1"):
            with self._store.transaction() as db:
                db.execute(f"UPDATE results SET is_pending = 0 WHERE {_NOT_OK} AND is_pending")

    def clear(self) -> None:
        with self._store.transaction() as db:
            (usual,) = db.execute("PRAGMA secure_delete").fetchone()
            db.execute("PRAGMA secure_delete = FAST")  # or some builds write every page again, with zeros
            db.execute("DELETE FROM results")
            db.execute(f"PRAGMA secure_delete = {usual}")


def _checksum(number: int, packet: bytes, *texts: str) -> int:
    return zlib.crc32("".join(texts).encode(), zlib.crc32(packet, number))


def _encode(number: int, result: CardResult) -> tuple[object, ...]:
    """A row. SQLite takes a `bytearray` and an `int` faster than `bytes` and a `bool`."""
    reason = result.reason
    assert reason
    return (
        number + 0,
        reason.id,
        +result.is_pending,
        result.retries,
        result.lost_pors,
        +result.is_stale,
        +result.awaits_retry,
        result.digest,
        result.time,
        result.front,
        bytearray(result.tar),
        bytearray(result.packet),
        reason.title,
        result.text,
        result.steps,
        _checksum(number, result.packet, reason.id, reason.title, result.text, result.steps),
    )


def _decode(number: int, reason: str, *columns: Any) -> CardResult:
    is_pending, retries, lost_pors, is_stale, awaits_retry, digest, time, front, *evidence = columns
    tar, packet, title, text, steps, crc = evidence
    if crc != _checksum(number, packet, reason, title, text, steps):
        raise ValueError(number)
    outcome: Any = reason.partition(".")[0]
    return CardResult(
        OK if reason == OK.id else Reason(outcome, reason.partition(".")[2], title),
        bool(is_pending),
        text,
        steps,
        packet,
        tar,
        front,
        time,
        retries,
        lost_pors,
        bool(is_stale),
        bool(awaits_retry),
        digest,
    )
