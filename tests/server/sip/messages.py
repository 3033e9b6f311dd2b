"""SIP as a subscriber writes and reads it, with none of the server's code."""

import json
import re
from email import message_from_bytes
from itertools import count

ELEMENT, SERVICE, GAPS = "emergency-ElementState", "emergency-ServiceState", "emergency-GapOverlap"

_numbers = count(1)


class Sip:
    def __init__(self, data):
        head, blank, self.body = data.partition(b"\r\n\r\n")
        start, _, headers = head.partition(b"\r\n")
        assert blank
        assert not re.search(rb"[\r\n\0]", head.replace(b"\r\n", b""))
        self.data, self.start, self.headers = data, start.decode(), message_from_bytes(headers)
        assert self.headers.get_all("Content-Length") == [str(len(self.body))]
        self.status = int(self.start.split()[1]) if start.startswith(b"SIP/2.0 ") else None

    def __getitem__(self, name):
        return self.headers[name]

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def state(self):
        return self.json.get("state") or self.json["serviceState"]["state"]

    def answer(self, status=200, more=""):
        names = ("Via", "From", "To", "Call-ID", "CSeq")
        copied = "".join(f"{n}: {value}\r\n" for n in names for value in self.headers.get_all(n))
        return f"SIP/2.0 {status} Whatever\r\n{copied}{more}Content-Length: 0\r\n\r\n".encode()


def subscribe(event=ELEMENT, at="127.0.0.1:5070", by="UDP", start=None, body=b"", **headers):
    """Call_ID stands for Call-ID, and None leaves a header out."""
    number = next(_numbers)
    start = start or "SUBSCRIBE sip:ecrf.example.org SIP/2.0"
    fields = {
        "Via": f"SIP/2.0/{by} {at};branch=z9hG4bK{number}",
        "From": "<sip:esrp@example.org>;tag=theirs",
        "To": "<sip:ecrf.example.org>",
        "Call-ID": f"call-{number}",
        "CSeq": f"1 {start.split()[0]}",
        "Max-Forwards": 70,
        "Contact": f"<sip:esrp@{at}>",
        "Event": event,
        "Expires": 600,
        "Content-Length": len(body),
    } | {name.replace("_", "-"): value for name, value in headers.items()}
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items() if value is not None)
    return f"{start}\r\n{lines}\r\n".encode() + body


def within(accepted, sequence=2):
    """The headers that put a request in the dialog of a 200."""
    return {"To": accepted["To"], "Call_ID": accepted["Call-ID"], "CSeq": f"{sequence} SUBSCRIBE"}
