"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A name from `mse list`, a scenario file or a study folder.")
]
StockName = Annotated[str, Argument(metavar="STOCK", help="A name from `mse list`, a stock's folder or a model file.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write. By default, a folder under results/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace other results in that folder.")]
Models = Annotated[list[str] | None, Option("--model", metavar="NAME", help="Use only this model. May be repeated.")]
Replicates = Annotated[int | None, Option(metavar="N", min=1, help="Simulated futures for each model.")]
Seed = Annotated[int | None, Option(metavar="N", min=0, help="The random seed.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. By default, one for each core.")]
OneProcedure = Annotated[str, Option("--procedure", metavar="NAME", help="A name, or a TOML or Python file.")]
