"""A failure as one sentence for the page."""


def message_of(error: Exception) -> str:
    """As the command line words it."""
    if isinstance(error, OSError):
        return f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)
    return str(error)


def fault_message(error: Exception) -> str:
    return (
        f"lost-server failed ({type(error).__name__}). Please report it, with what is shown in "
        "the window that started the workbench."
    )
