def command() -> None:
    """List the scenarios, stocks and procedures that can be named."""
    from mse.cli.listing import show_library

    show_library()
