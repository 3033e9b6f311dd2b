"""The folder `server.reload.keep`: each source's last good delivery, which outlasts a restart.

It is a stored format: see docs/stored-formats.md. Holds are not stored. They follow from judging
what is on disk against what is kept.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from lost_server.index.arrays import ArrayReader, is_whole
from lost_server.index.deliveries import FORMAT, Delivered
from lost_server.model.errors import InputError

_LIST = "deliveries.json"


def read_kept(folder: Path) -> tuple[list[Delivered] | None, list[str]]:
    """None if nothing was kept yet. Also the names of the sources whose file is damaged."""
    path = folder / _LIST
    remedy = "Restore the folder, or delete it to start on the data as it is now."
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(
                f"{path} is of format {stored['format']}, and this release reads up to {FORMAT}. "
                "Upgrade lost-server."
            )
        kept = [
            Delivered(*(s[k] for k in Delivered._fields[:4]), folder / s["file"], s["loaded"])  # type: ignore[call-arg]
            for s in stored["sources"]
        ]
    except FileNotFoundError:
        return None, []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. {remedy}") from None
    damaged = [each for each in kept if not is_whole(each.path, thorough=True)]
    for each in damaged:
        with suppress(OSError):  # else it might later pass for whole
            each.path.unlink()
    return [each for each in kept if each not in damaged], [each.name for each in damaged]


def keep(folder: Path, delivered: list[Delivered]) -> None:
    """The files come first and the list last, so a kill at any moment leaves a whole set."""
    sources = [each._asdict() for each in delivered]
    for source in sources:
        source["file"] = source.pop("path").name
    content = json.dumps({"format": FORMAT, "sources": sources}, indent=1).encode()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for each in delivered:
            # A copy, since with a link whatever damaged the cache would damage this.
            if not is_whole(folder / each.path.name):
                ArrayReader(each.path).save(folder / each.path.name)
        if not (folder / _LIST).exists() or (folder / _LIST).read_bytes() != content:
            with (draft := folder / "draft-list").open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / _LIST)
    except OSError as error:
        raise InputError(
            f"Cannot keep the deliveries in {folder}: {error.strerror}. Make room there, or name "
            "a folder that the server may write as keep under [server.reload]."
        ) from None
    wanted = {each.path.name for each in delivered}
    for path in (*folder.glob("*.delivery"), *folder.glob("draft-????????????")):
        if path.name not in wanted:
            with suppress(OSError):
                path.unlink()
