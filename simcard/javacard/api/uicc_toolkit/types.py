"""The handlers of uicc.toolkit, its exception and the interface by which it triggers an applet."""

from simcard.javacard.api import uicc_access
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.toolkit import editing, receiving, sending, viewing
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.invocation import Role, handler_getter
from simcard.javacard.api.toolkit.methods import declare
from simcard.javacard.api.toolkit.terminal import declare_profile
from simcard.javacard.api.types import FRAMEWORK, SHAREABLE, card_exception
from simcard.javacard.native import ApiClass, ApiPackage

PACKAGE = ApiPackage(
    "uicc.toolkit", "A0000000090005FFFFFFFF8912000000", (1, 13), uses=[FRAMEWORK, uicc_access.PACKAGE]
)

VIEW_HANDLER = declare(
    PACKAGE.add_interface(0, "ViewHandler"),
    {
        0: viewing.get_length,
        1: viewing.copy,
        2: viewing.find_tlv,
        3: viewing.get_value_length,
        4: viewing.get_value_byte,
        5: viewing.get_value_short,
        6: viewing.copy_value,
        7: viewing.compare_value,
        8: viewing.find_and_copy_value,
        9: viewing.find_and_copy_part,
        10: viewing.find_and_compare_value,
        11: viewing.find_and_compare_part,
        12: viewing.get_capacity,
    },
)
BER_VIEW_HANDLER = declare(
    PACKAGE.add_interface(1, "BERTLVViewHandler", [VIEW_HANDLER]),
    {
        13: viewing.get_tag,
        14: viewing.get_size,
    },
)
EDIT_HANDLER = declare(
    PACKAGE.add_interface(2, "EditHandler", [VIEW_HANDLER]),
    {
        13: editing.clear,
        14: editing.append_array,
        15: editing.append_bytes,
        16: editing.append_byte,
        17: editing.append_short,
        18: editing.append_two_bytes,
        19: editing.append_byte_and_short,
        20: editing.append_two_shorts,
        21: editing.append_byte_and_bytes,
        22: editing.append_two_arrays,
    },
)
ENVELOPE_HANDLER = declare(
    PACKAGE.add_interface(3, "EnvelopeHandler", [BER_VIEW_HANDLER]),
    {
        15: receiving.get_item_identifier,
        16: receiving.get_channel_identifier,
        17: receiving.get_channel_status,
    },
)
ENVELOPE_RESPONSE_HANDLER = declare(
    PACKAGE.add_interface(4, "EnvelopeResponseHandler", [EDIT_HANDLER]),
    {
        23: sending.post,
        24: sending.post_as_ber_tlv,
    },
)
PROACTIVE_HANDLER = declare(
    PACKAGE.add_interface(5, "ProactiveHandler", [EDIT_HANDLER]),
    {
        23: sending.init,
        24: sending.send,
        25: sending.init_display_text,
        26: sending.init_get_inkey,
        27: sending.init_get_input,
        28: sending.init_close_channel,
        29: sending.init_more_time,
    },
)
PROACTIVE_RESPONSE_HANDLER = declare(
    PACKAGE.add_interface(6, "ProactiveResponseHandler", [VIEW_HANDLER]),
    {
        13: receiving.get_general_result,
        14: receiving.get_additional_information_length,
        15: receiving.copy_additional_information,
        16: receiving.get_item_identifier,
        17: receiving.get_text_string_length,
        18: receiving.get_text_string_coding_scheme,
        19: receiving.copy_text_string,
        20: receiving.get_channel_identifier,
        21: receiving.get_channel_status,
        22: receiving.copy_channel_data,
    },
)
BER_EDIT_HANDLER = declare(
    PACKAGE.add_interface(10, "BERTLVEditHandler", [EDIT_HANDLER, BER_VIEW_HANDLER]),
    {
        23: viewing.get_tag,
        24: viewing.get_size,
        25: editing.set_tag,
    },
)

CONSTANTS = PACKAGE.add_interface(7, "ToolkitConstants")
TOOLKIT_INTERFACE = PACKAGE.add_interface(8, "ToolkitInterface", [SHAREABLE])
PROCESS_TOOLKIT = TOOLKIT_INTERFACE.abstract(0, "void processToolkit(short)")
card_exception(PACKAGE, 13, "ToolkitException", ToolkitReason)
declare_profile(PACKAGE.add_class(11, "TerminalProfile", OBJECT), get_value_token=3, copy_token=4)


def declare_system(package: ApiPackage, token: int, interface: ApiClass, role: Role) -> None:
    """The class whose ``getTheHandler`` gives the card's own handler behind an interface."""
    name = interface.name.rpartition(".")[2]
    handler = package.add_class(None, f"The{name}", OBJECT, [interface])
    system = package.add_class(token, f"{name}System", OBJECT)
    system.static(0, f"{name} getTheHandler()")(handler_getter(handler, role))


declare_system(PACKAGE, 12, ENVELOPE_HANDLER, "envelope")
declare_system(PACKAGE, 14, PROACTIVE_HANDLER, "proactive")
declare_system(PACKAGE, 15, ENVELOPE_RESPONSE_HANDLER, "envelope response")
declare_system(PACKAGE, 17, PROACTIVE_RESPONSE_HANDLER, "proactive response")
