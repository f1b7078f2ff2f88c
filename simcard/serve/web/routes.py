"""The control API's routes."""

import inspect
from collections.abc import Callable
from typing import Any

from attrs import frozen

from simcard.profile.format.documents import Json
from simcard.profile.format.fields import choices_of
from simcard.profile.format.model import ProfileSpec
from simcard.serve.campaign.contents import ContentsGroups
from simcard.serve.campaign.report import CampaignReport
from simcard.serve.web import responses
from simcard.serve.web.bodies import MAX_CAP, PhoneSettingsSpec
from simcard.serve.web.campaigns import ExplainedResult, ResultPage
from simcard.serve.web.control import Control
from simcard.serve.web.phones import PhoneSettingsAnswer

MAX_BODY = 256 * 1024


@frozen
class HttpRoute:
    method: str
    path: str
    handler: Callable[..., Json]
    response: Any
    """The type of its answer."""
    max_body: int = MAX_BODY
    all_cards: bool = False
    """Whether it must wait until no card is busy."""

    @property
    def parameters(self) -> dict[str, Any]:
        """The type of ``body``, and of each parameter of the path and the query. ``card`` names a station."""
        _, *taken = inspect.signature(self.handler).parameters.values()
        kinds = {each.name: (choices_of(each.annotation) or [each.annotation])[0] for each in taken}
        return {"card": str} | kinds if kinds.pop("station", None) else kinds


ROUTES = (
    HttpRoute("GET", "/health", Control.health, responses.HealthJson),
    HttpRoute("POST", "/reset", Control.reset_all, responses.HealthJson, all_cards=True),
    HttpRoute("POST", "/snapshots", Control.snapshot_all, responses.FleetSnapshotJson, all_cards=True),
    HttpRoute("POST", "/restore", Control.restore_all, responses.HealthJson, all_cards=True),
    HttpRoute("GET", "/cards", Control.list_cards, responses.CardListJson),
    HttpRoute("GET", "/cards/{card}", Control.show_card, responses.CardJson),
    HttpRoute("GET", "/cards/{card}/profile", Control.export_card, ProfileSpec),
    HttpRoute("GET", "/cards/{card}/files", Control.list_files, responses.FileListJson),
    HttpRoute("GET", "/cards/{card}/files/{path}", Control.read_file, responses.CardFileJson),
    HttpRoute("PUT", "/cards/{card}/files/{path}", Control.write_file, responses.CardFileJson),
    HttpRoute("GET", "/cards/{card}/counters", Control.read_counters, dict[str, int]),
    HttpRoute("PUT", "/cards/{card}/counters/{keyset}", Control.set_counter, dict[str, int]),
    HttpRoute("PUT", "/cards/{card}/keys/{keyset}", Control.set_keys, responses.StoredKeysJson),
    HttpRoute("PUT", "/cards/{card}/authentication", Control.set_authentication, responses.WarningsJson),
    HttpRoute("POST", "/cards/{card}/reset", Control.reset_card, responses.CardJson),
    HttpRoute("POST", "/cards/{card}/power-cycle", Control.power_cycle, responses.CardJson),
    HttpRoute("POST", "/cards/{card}/snapshots", Control.take_snapshot, responses.SnapshotJson),
    HttpRoute("POST", "/cards/{card}/restore", Control.restore, responses.CardJson),
    HttpRoute("POST", "/cards/{card}/apdu", Control.send_apdu, responses.ApduResultJson),
    HttpRoute("POST", "/cards/{card}/packet", Control.send_packet, responses.PacketResultJson),
    HttpRoute("POST", "/cards/{card}/compose", Control.compose, responses.ComposeResultJson),
    HttpRoute(
        "POST", "/cards/{card}/install", Control.install, responses.InstallResultJson, 2 * MAX_CAP + MAX_BODY
    ),
    HttpRoute("POST", "/cards/{card}/explain", Control.explain, responses.ExplanationJson),
    HttpRoute("GET", "/cards/{card}/phone", Control.show_phone, responses.PhoneStateJson),
    HttpRoute("POST", "/cards/{card}/phone", Control.use_phone, responses.PhoneStateJson),
    HttpRoute("POST", "/cards/{card}/phone/hold", Control.hold_phone, responses.PhoneStateJson),
    HttpRoute("GET", "/cards/{card}/phone/commands", Control.list_commands, responses.CommandListJson),
    HttpRoute("GET", "/cards/{card}/phone/settings", Control.show_settings, PhoneSettingsSpec),
    HttpRoute("PUT", "/cards/{card}/phone/settings", Control.set_settings, PhoneSettingsAnswer),
    HttpRoute("POST", "/cards/{card}/events", Control.send_event, responses.EventResultJson),
    HttpRoute("POST", "/cards/{card}/clock", Control.advance_clock, responses.ClockResultJson),
    HttpRoute("GET", "/campaign", Control.show_campaign, CampaignReport),
    HttpRoute("DELETE", "/campaign", Control.clear_campaign, CampaignReport),
    HttpRoute("GET", "/campaign/cards", Control.list_results, ResultPage),
    HttpRoute("GET", "/campaign/cards/{card}", Control.show_result, ExplainedResult),
    HttpRoute("GET", "/campaign/files/{path}", Control.group_contents, ContentsGroups),
    HttpRoute("GET", "/exchanges", Control.list_exchanges, responses.ExchangeListJson),
    HttpRoute("GET", "/exchanges/{id}", Control.show_exchange, responses.ExchangeJson),
    HttpRoute("GET", "/sessions", Control.list_sessions, responses.SessionListJson),
    HttpRoute("GET", "/spi", Control.show_spi, responses.SpiMeaningJson),
    HttpRoute("GET", "/faults", Control.list_faults, responses.FaultListJson),
    HttpRoute("POST", "/faults", Control.add_fault, responses.ActiveFaultJson),
    HttpRoute("DELETE", "/faults", Control.clear_faults, responses.FaultListJson),
    HttpRoute("DELETE", "/faults/{id}", Control.remove_fault, responses.FaultListJson),
)
