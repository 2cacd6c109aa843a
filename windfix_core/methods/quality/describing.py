"""Doubts in words, with what to do about them."""

from windfix_core.base.times import show_time
from windfix_core.methods.quality.doubts import CHANGED, ISSUES, LEFT_OUT, Doubt
from windfix_core.methods.quality.evidence import CLOCK, DROPOUTS, HIGH, LOW, STILL, VANE
from windfix_core.methods.quality.issues import COPY, FLAT, UNIT, ZEROS

SYMPTOMS = {
    STILL: "is seized, iced or stuck",
    DROPOUTS: "keeps dropping to a calm",
    LOW: "reads {size:g} times what is expected",
    HIGH: "reads {size:g} times what is expected",
    CLOCK: "has its clock off by about {size:+g} h",
    VANE: "has a stuck vane",
    FLAT: "has no wind, or one speed throughout",
    COPY: "is a copy of the issue before",
    UNIT: "has {size:g} times the speeds of the issue before",
    ZEROS: "has speeds of 0 where the issue before had a strong wind",
    LEFT_OUT: "is left out by the settings",
    CHANGED: "has changed, and is learned afresh",
}


def in_words(doubt: Doubt) -> str:
    """Return a doubt as a sentence without its full stop."""
    symptom = SYMPTOMS[doubt.cause].format(size=doubt.size)
    if doubt.subject == ISSUES and doubt.first and doubt.is_fault:
        later = "" if doubt.first == doubt.last else ", and later ones are like it"
        where = f" at {doubt.station}" if doubt.station else ""
        return f"{doubt.source} of {show_time(doubt.first)}{where} {symptom}{later}"
    if doubt.cause == CHANGED:
        return f"{doubt.station} {symptom} from {show_time(doubt.found)}"
    name = doubt.station or doubt.source or ("Each issue" if doubt.subject == ISSUES else "Each station")
    since = f" from {show_time(doubt.first)}" if doubt.first else ""
    open_end = " on" if doubt.first else ""
    until = f" to {show_time(doubt.last)}" if doubt.last else open_end
    return f"{name} {symptom}{since}{until}"
