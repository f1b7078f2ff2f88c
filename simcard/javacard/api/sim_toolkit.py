"""sim.toolkit (TS 43.019)."""

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.toolkit import editing, receiving, registering, sending, viewing
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.invocation import handler_getter
from simcard.javacard.api.toolkit.methods import declare
from simcard.javacard.api.toolkit.terminal import declare_profile
from simcard.javacard.api.types import FRAMEWORK, SHAREABLE, card_exception
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import JavaObject, to_byte
from simcard.toolkit.events import ToolkitEvent

PACKAGE = ApiPackage("sim.toolkit", "A0000000090003FFFFFFFF8910710002", (2, 6), uses=[FRAMEWORK])

_EVENTS = frozenset(
    (
        ToolkitEvent.UNRECOGNIZED_ENVELOPE,
        *range(1, ToolkitEvent.FORMATTED_SMS_CB + 1),
        ToolkitEvent.FIRST_COMMAND_AFTER_ATR,
    )
)

PACKAGE.add_interface(0, "ToolkitConstants")
TOOLKIT_INTERFACE = PACKAGE.add_interface(1, "ToolkitInterface", [SHAREABLE])
PROCESS_TOOLKIT = TOOLKIT_INTERFACE.abstract(0, "void processToolkit(byte)")
declare_profile(PACKAGE.add_class(3, "MEProfile", OBJECT), get_value_token=4, copy_token=3)

VIEW_HANDLER = declare(
    PACKAGE.add_class(2, "ViewHandler", OBJECT),
    {
        1: viewing.find_tlv,
        2: viewing.copy_value,
        3: viewing.compare_value,
        4: viewing.get_value_byte,
        5: viewing.find_and_copy_value,
        6: viewing.find_and_copy_part,
        7: viewing.find_and_compare_value,
        8: viewing.find_and_compare_part,
        9: viewing.copy,
        10: viewing.get_length,
        11: viewing.get_value_length,
    },
)
EDIT_HANDLER = declare(
    PACKAGE.add_class(4, "EditHandler", VIEW_HANDLER),
    {
        12: editing.append_bytes,
        13: editing.append_byte,
        14: editing.append_two_bytes,
        15: editing.append_byte_and_bytes,
        16: editing.append_array,
        17: editing.clear,
    },
)
PROACTIVE_RESPONSE_HANDLER = declare(
    PACKAGE.add_class(5, "ProactiveResponseHandler", VIEW_HANDLER),
    {
        12: receiving.get_item_identifier,
        13: receiving.get_additional_information_length,
        14: receiving.get_text_string_length,
        15: receiving.copy_text_string,
        16: receiving.copy_additional_information,
        17: receiving.get_text_string_coding_scheme,
        18: receiving.get_general_result,
        19: receiving.get_channel_identifier,
        20: receiving.copy_channel_data,
        21: viewing.get_capacity,
    },
)
ENVELOPE_RESPONSE_HANDLER = declare(
    PACKAGE.add_class(6, "EnvelopeResponseHandler", EDIT_HANDLER),
    {
        18: sending.post_with_status,
        19: sending.post_as_ber_tlv_with_status,
        20: viewing.get_capacity,
    },
)
ENVELOPE_HANDLER = declare(
    PACKAGE.add_class(8, "EnvelopeHandler", VIEW_HANDLER),
    {
        12: receiving.get_item_identifier,
        13: receiving.get_secured_data_offset,
        14: receiving.get_secured_data_length,
        15: receiving.get_tpudl_offset,
        17: receiving.get_channel_identifier,
        18: viewing.get_capacity,
        19: receiving.get_user_data_length,
    },
)
ENVELOPE_HANDLER.method(16, "byte getEnvelopeTag()")(viewing.get_tag)
PROACTIVE_HANDLER = declare(
    PACKAGE.add_class(10, "ProactiveHandler", EDIT_HANDLER),
    {
        18: sending.init_get_input,
        19: sending.init_display_text,
        20: sending.init_get_inkey,
        21: sending.init,
        22: sending.send,
        23: sending.init_close_channel,
        24: viewing.get_capacity,
    },
)
REGISTRY = declare(
    PACKAGE.add_class(9, "ToolkitRegistry", OBJECT),
    {
        2: registering.disable_menu_entry,
        3: registering.enable_menu_entry,
        4: registering.change_menu_entry,
        5: registering.allocate_timer,
        8: registering.release_timer,
        10: registering.get_poll_interval,
        11: registering.init_menu_entry,
        12: registering.request_poll_interval,
    },
)
REGISTRY.method(7, "boolean isEventSet(byte)")(registering.is_event_set)

for _handler, _getter in (
    (ENVELOPE_HANDLER, handler_getter(ENVELOPE_HANDLER, "envelope")),
    (ENVELOPE_RESPONSE_HANDLER, handler_getter(ENVELOPE_RESPONSE_HANDLER, "envelope response")),
    (PROACTIVE_HANDLER, handler_getter(PROACTIVE_HANDLER, "proactive")),
    (PROACTIVE_RESPONSE_HANDLER, handler_getter(PROACTIVE_RESPONSE_HANDLER, "proactive response")),
):
    _handler.static(0, f"{_handler.name.rpartition('.')[2]} getTheHandler()")(_getter)

_REASONS: dict[int, str] = {
    **{reason: reason.name for reason in ToolkitReason if reason <= ToolkitReason.COMMAND_NOT_ALLOWED},
    ToolkitReason.TERMINAL_PROFILE_NOT_AVAILABLE: "ME_PROFILE_NOT_AVAILABLE",
    16: ToolkitReason.TAR_NOT_DEFINED.name,
}
card_exception(PACKAGE, 7, "ToolkitException", _REASONS, tokens=(1, 0))


@REGISTRY.static(0, "ToolkitRegistry getEntry()")
def get_entry(vm: Machine) -> JavaObject:
    """The applet's registry entry. Unlike in uicc.toolkit, it has one before it calls ``register``."""
    return registering.entry_object(vm, REGISTRY)


@REGISTRY.method(9, "void setEvent(byte)")
def set_event(vm: Machine, this: JavaObject, event: int) -> None:
    registering.set_events(vm, this, [event], _EVENTS, registering.IMPLIED)


@REGISTRY.method(1, "void setEventList(byte[], short, short)")
def set_event_list(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    events = [to_byte(each) for each in dict.fromkeys(vm.read(array, offset, length))]
    vm.charge(length)
    registering.set_events(vm, this, events, _EVENTS, registering.IMPLIED)


@REGISTRY.method(6, "void clearEvent(byte)")
def clear_event(vm: Machine, this: JavaObject, event: int) -> None:
    registering.clear_event(vm, this, event, registering.IMPLIED)
