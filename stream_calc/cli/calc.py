from pathlib import Path

import click

from stream_calc.cli.options import config_option, out_option


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@out_option
@config_option
def calc(files: tuple[Path, ...], out: Path, config: Path | None) -> None:
    """Calculate indices from event files, without a broker."""
    from stream_calc.catalogue.document import Document
    from stream_calc.engine.assembly import checked_settings
    from stream_calc.engine.engine import Engine
    from stream_calc.files.calculation import calculate
    from stream_calc.files.history import History
    from stream_calc.files.reader import read_files
    from stream_calc.files.results import ResultFolder

    engine = Engine(checked_settings(Document.read(config)))
    with ResultFolder(out) as results:
        results.write(calculate(engine, History(*read_files(files), engine.timeline)))
