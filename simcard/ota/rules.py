"""Where cards of different generations disagree: the switches, and their three presets."""

from typing import Literal

from attrs import evolve, frozen

ErrorPor = Literal["as_requested", "unsecured", "none"]
SearchStatus = Literal["6282", "6A83", "9000"]
Preset = Literal["rel5", "field", "strict"]


@frozen(kw_only=True)
class Rules:
    allow_single_des: bool
    aes_needs_counter: bool
    one_keyset: bool
    crc_follows_kid: bool
    tolerate_wrong_udl: bool
    secured_por_needs_authentication: bool
    por_security_must_match: bool
    unauthenticated_error_por: ErrorPor
    warn_of_low_security: bool
    echo_unused_counter: bool
    long_responses: bool
    conceal_counter_errors: bool
    lenient_select: bool
    unsuccessful_search: SearchStatus
    lenient_increase: bool
    lenient_https: bool
    allow_priority_zero: bool
    allow_key_type_change: bool
    allow_new_keysets: bool
    run_bytecode: bool
    refuse_unlinked_code: bool


_FIELD = Rules(
    allow_single_des=True,
    aes_needs_counter=False,
    one_keyset=True,
    crc_follows_kid=False,
    tolerate_wrong_udl=True,
    secured_por_needs_authentication=True,
    por_security_must_match=False,
    unauthenticated_error_por="unsecured",
    warn_of_low_security=False,
    echo_unused_counter=True,
    long_responses=True,
    conceal_counter_errors=False,
    lenient_select=True,
    unsuccessful_search="6282",
    lenient_increase=True,
    lenient_https=True,
    allow_priority_zero=True,
    allow_key_type_change=True,
    allow_new_keysets=True,
    run_bytecode=True,
    refuse_unlinked_code=False,
)

PRESETS: dict[Preset, Rules] = {
    "field": _FIELD,
    "rel5": evolve(
        _FIELD,
        tolerate_wrong_udl=False,
        secured_por_needs_authentication=False,
        unauthenticated_error_por="as_requested",
        warn_of_low_security=True,
        echo_unused_counter=False,
        long_responses=False,
        lenient_select=False,
        lenient_increase=False,
        allow_priority_zero=False,
        allow_key_type_change=False,
        allow_new_keysets=False,
    ),
    "strict": evolve(
        _FIELD,
        allow_single_des=False,
        aes_needs_counter=True,
        crc_follows_kid=True,
        tolerate_wrong_udl=False,
        por_security_must_match=True,
        unauthenticated_error_por="none",
        echo_unused_counter=False,
        lenient_select=False,
        lenient_increase=False,
        lenient_https=False,
        allow_priority_zero=False,
        allow_key_type_change=False,
    ),
}


@frozen(kw_only=True)
class Limits:
    """The card's buffers."""

    packet_size: int = 8192
    pending_messages: int = 8
    response_size: int = 2048
