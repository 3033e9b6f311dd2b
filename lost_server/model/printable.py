"""Text from data or from a server, made safe to print."""


def printable(text: str) -> str:
    """With a space for each control character, which could steer a terminal or start a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
