"""What every table of lost.toml has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from lost_server.model.uris import SERVER_NAME, is_uri


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def beside_settings(path: Path, info: ValidationInfo) -> Path:
    # A file written on Windows must also work on the server.
    portable = Path(str(path).replace("\\", "/")).expanduser()
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / portable).absolute()


def check_server_name(name: str) -> str:
    if not SERVER_NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} is not a LoST server name. Use a DNS name with at least one dot and no "
            "scheme or port, such as ecrf.example.org"
        )
    return name


def _check_uri(uri: str) -> str:
    if not is_uri(uri.strip()):
        raise ValueError(f"{uri!r} is not a URI, such as sip:sos@example.org or urn:service:sos")
    return uri.strip()


SettingsPath = Annotated[Path, AfterValidator(beside_settings)]
ServerName = Annotated[str, AfterValidator(check_server_name)]
Uri = Annotated[str, AfterValidator(_check_uri)]
