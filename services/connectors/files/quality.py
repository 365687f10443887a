"""Whether a sample is good. Its quality decides, not its value: a bad sample often carries the last good number."""

import re
from collections.abc import Collection

from services.connectors.files.tags import folded

_GOOD = re.compile(r"good.*|ok|valid|valide|bon|bonne|normal")
_BAD = re.compile(
    r"(bad|uncertain|questionable|mauvais|incertain|invalid).*|stale|suspect|error|erreur|err|fail(ed|ure)?|missing"
    r"|manquant|i/o_timeout|timeout|no_data|no_result|no_sample|not_connect(ed)?|(comm|calc)_fail(ed|ure)?|shutdown"
    r"|intf_shut|scan_off|pt_created|configure|(over|under)_?range|out_of_serv(ice)?|(arc_)?off_?line|unit_down"
)
_NOTHING = re.compile(r"|n/?[ad]|n\.[ad]\.?|s/?o|s\.o\.?|nan|null|none|nil|<na>|\\n|[–—.?*#]+|#[a-z/0]+[!?]?")


def is_no_value(text: str) -> bool:
    """Whether a text is one that historians and spreadsheets write in the place of a number."""
    name = folded(text)
    return bool(_NOTHING.fullmatch(name) or _BAD.fullmatch(name))


def opc_da_is_good(quality: int) -> bool:
    """Bits 7 and 6 are both set in Good, so 192 is Good and 0 is Bad. The high byte is the vendor's."""
    return quality & 0xC0 == 0xC0


def opc_ua_is_good(status_code: int) -> bool:
    """The two highest of its 32 bits are clear in Good, so 0 is Good."""
    return not status_code & 0xC000_0000


def code_of(text: str) -> int | None:
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    return int(match[1]) if (match := re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0+)?", text)) else None


def is_good(text: str, good: Collection[str] = ()) -> bool | None:
    """None if it cannot be told. With `good`, those codes are good, and every other code is bad.

    A bare 0 is Bad in OPC DA and Good in OPC UA, and 1 is either by local custom, so neither is told without `good`.
    """
    name, code = folded(text), code_of(text.strip())
    if not text.strip() or _GOOD.fullmatch(name):
        return True
    if good:
        return any(code == code_of(each) if code is not None else name == folded(each) for each in good)
    if code is None:
        return False if is_no_value(text) else None
    if not opc_ua_is_good(code):
        return False
    return opc_da_is_good(code) if 1 < code < 256 else None
