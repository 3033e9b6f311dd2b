"""A mapping as it is being guessed: the column of each field, and what is unsure."""

from collections.abc import Iterable

from lost_server.address.columns.values import Look
from lost_server.gis.models.inference.columns import Column, without_side

_CLOSE = 0.05  # two strengths that differ by less are a toss
_OF_AN_OWNER = ("FullAddress", "A1", "A3", "Post_Code")


class Guess:
    def __init__(self, columns: list[Column]) -> None:
        self.columns = _of_the_site(columns)
        self.chosen: dict[str, Column] = {}
        self.doubts: list[str] = []
        self._spent: set[Column] = set()

    @property
    def free(self) -> list[Column]:
        taken = self._spent.union(self.chosen.values())
        return [each for each in self.columns if each not in taken]

    def set_aside(self, *columns: Column) -> None:
        """They are understood, and not needed."""
        self._spent.update(columns)

    def by_name(self, fields: Iterable[str], least: float = 0.2) -> None:
        """Gives each field the column whose name suggests it most, if the values allow."""
        offers = [
            (column.hints[field], field, column)
            for field in fields
            for column in self.free
            if column.hints.get(field, 0) >= least and column.could_be(without_side(field))
        ]
        offers.sort(key=lambda o: (-o[0], -round(o[2].filled, 1), o[2].length, o[2].name))
        for at, (strength, field, column) in enumerate(offers):
            if field in self.chosen or column in self.chosen.values():
                continue
            self.chosen[field] = column
            for other_strength, other_field, other in offers[at + 1 :]:
                is_toss = other_field == field and strength - other_strength < _CLOSE
                if is_toss and field != "NGUID" and other.at(column.rows) != column.sample:
                    self.doubts.append(f"{field} is taken from {column.name}, not {other.name}.")

    def find_id(self) -> None:
        """Whatever its name, an id is in every record, and differs in each."""
        self.by_name(["NGUID"])
        ids = [c for c in self.free if c.name.lower().endswith("id") and c.is_unique]
        if ids and "NGUID" not in self.chosen:
            self.chosen["NGUID"] = ids[0]

    def by_values(self, field: str, column: Column) -> None:
        self.chosen[field] = column
        self.doubts.append(f"{column.name} is taken for {field} by its values alone.")

    def templates(self) -> dict[str, str]:
        return {field: column.template for field, column in self.chosen.items()}


def _of_the_site(columns: list[Column]) -> list[Column]:
    """Beside Situs City, a plain City is the owner's. Mail City alone is the postal town."""
    has_mailing = any(c.is_mailing and c.is_mostly(Look.ADDRESS, share=0.5) for c in columns)
    sited = {
        field
        for column in columns
        for field in list(column.hints)[:1]
        if "site" in column.ideas and column.could_be(field)
    }

    def is_anothers(column: Column) -> bool:
        if column.is_mailing:
            return has_mailing or "owner" in column.ideas
        field = next(iter(column.hints), "")
        is_plain = column.ideas.isdisjoint(("site", "municipal", "full"))
        return is_plain and field in _OF_AN_OWNER and field in sited

    return [each for each in columns if not is_anothers(each)]
