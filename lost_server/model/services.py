"""Service URNs: which name the same thing, and which is more general."""

SOS = "urn:service:sos"
PSAP = "urn:emergency:service:sos.psap"
POLICE = "urn:emergency:service:responder.police"
FIRE = "urn:emergency:service:responder.fire"
EMS = "urn:emergency:service:responder.ems"
ADDITIONAL_DATA = "urn:emergency:service:additionalData"

# The ServiceURI of an area that has no responder (NENA-STA-010 section 4.3.4).
NOT_IMPLEMENTED_URI = "urn:emergency:servicenotimplemented"

SOS_NAMES = (SOS, "urn:emergency:service:sos", PSAP)


def family(urn: str) -> str:
    """The one spelling of all URNs that name the same boundaries."""
    urn = urn.lower().replace("urn:nena:service:", "urn:emergency:service:", 1)
    if urn == "urn:emergency:service:adddatauri":
        return ADDITIONAL_DATA.lower()
    return SOS if urn in SOS_NAMES else urn


def parent(urn: str) -> str | None:
    """The URN less its last label, or None at the top of its tree (RFC 5031 section 3)."""
    tree, _, labels = urn.rpartition(":")
    general, dot, _ = labels.rpartition(".")
    return f"{tree}:{general}" if dot else None


def is_sos(urn: str) -> bool:
    """Whether a call to this service goes to exactly one place."""
    return urn.rpartition(":")[2].partition(".")[0].lower() == "sos"


_LABELS = {SOS: "PSAP", POLICE: "Police", FIRE: "Fire", EMS: "EMS"}


def service_label(urn: str) -> str:
    """For people: PSAP, Police, Police (campus), or else the URN."""
    for general, label in _LABELS.items():
        if family(urn) == general:
            return label
        if family(urn).startswith(f"{general}."):
            return f"{label} ({family(urn).removeprefix(f'{general}.')})"
    return urn


def service_order(urn: str) -> tuple[int, str]:
    """Sorts the PSAP first, then police, fire and EMS, each before its sub-services."""
    kin = [f"{family(urn)}.".startswith(f"{general}.") for general in _LABELS]
    return [*kin, True].index(True), family(urn)
