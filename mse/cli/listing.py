"""What `mse list` prints."""

from pathlib import Path

from mse.cli.terminal import show_table
from mse.study.definitions.library import PROCEDURES, SCENARIOS, StudyLibrary


def show_library() -> None:
    library = StudyLibrary.around()

    def described(folder: str, path: Path) -> str:
        if path.suffix.casefold() == ".py":
            return "Written in Python"
        return str(library.document(folder, path).content.get("description", ""))

    for title, folder in (("Scenario", SCENARIOS), ("Procedure", PROCEDURES)):
        show_table([title, ""], [(name, described(folder, path)) for name, path in library.files(folder).items()], 2)
    show_table(["Stock", "Models"], [(stock, ", ".join(library.models(stock))) for stock in library.stocks()], 2)
