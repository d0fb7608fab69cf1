"""What `mse list` prints."""

from mse.cli.terminal import show_table
from mse.study.definitions.library import StudyLibrary


def show_library() -> None:
    library = StudyLibrary.around()
    entries = library.entries()
    for kind in ("scenario", "procedure"):
        show_table([kind.title(), ""], [(each.name, each.description) for each in entries if each.kind == kind], 2)
    show_table(["Stock", "Models"], [(stock, ", ".join(library.models(stock))) for stock in library.stocks()], 2)
