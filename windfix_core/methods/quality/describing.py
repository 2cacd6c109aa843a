"""Doubts in words, with what to do about them."""

from windfix_core.base.messages import StationId, Text, source_name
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


def in_words(doubt: Doubt) -> Text:
    """Return a doubt as a sentence without its full stop."""
    symptom = Text(SYMPTOMS[doubt.cause], size=doubt.size)
    if doubt.subject == ISSUES and doubt.first and doubt.is_fault:
        issue = Text("{source} of {time}", source=source_name(doubt.source), time=doubt.first)
        if doubt.station:
            issue = Text("{issue} at {station}", issue=issue, station=StationId(doubt.station))
        text = Text("{subject} {symptom}", subject=issue, symptom=symptom)
        return text if doubt.first == doubt.last else Text("{text}, and later ones are like it", text=text)
    each = Text("Each issue") if doubt.subject == ISSUES else Text("Each station")
    subject = StationId(doubt.station) if doubt.station else source_name(doubt.source) or each
    text = Text("{subject} {symptom}", subject=subject, symptom=symptom)
    if doubt.cause == CHANGED:
        return Text("{text} from {first}", text=text, first=doubt.found)
    if doubt.first and doubt.last:
        return Text("{text} from {first} to {last}", text=text, first=doubt.first, last=doubt.last)
    if doubt.first:
        return Text("{text} from {first} on", text=text, first=doubt.first)
    return Text("{text} to {last}", text=text, last=doubt.last) if doubt.last else text
