"""What can only be settled once every layer is read."""

from lost_server.gis.records import Records


def reconcile(parts: list[Records]) -> None:
    pass
