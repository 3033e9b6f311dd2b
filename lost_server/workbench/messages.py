"""A failure as one sentence for the page."""


def fault_message(error: Exception) -> str:
    return (
        f"lost-server failed ({type(error).__name__}). Please report it, with what is shown in "
        "the window that started the workbench."
    )
