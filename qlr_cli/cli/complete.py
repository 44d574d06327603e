"""`qlr complete`"""

from pathlib import Path
from typing import Any

import click

from qlr_cli._errors import InputError, MethodError
from qlr_cli.cli import common
from qlr_cli.options import RepairOptions


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=common.PATH)
@common.flags(RepairOptions)
def complete(inputs: tuple[Path, ...], **given: Any) -> int:
    """Fill what is missing from pictures, cubes, clips or videos, or from all those in folders.

    Unless an option says what is damaged, that is the transparent, NaN and no-data pixels.
    """
    from qlr_cli.repair.batch import Batch
    from qlr_cli.repair.job import repair_file
    from qlr_cli.repair.plan import Setup
    from qlr_cli.scores.table import in_one_line
    from qlr_cli.system.progress import announcing_compilation

    options = common.read(RepairOptions(), given)
    setup, batch = Setup.of(options, common.say), Batch(inputs, options)
    if batch.looks_like_frames():
        common.say("these pictures are numbered; if they are frames, --clip fills them far better")
    codes, all_scores = [], []
    with announcing_compilation(common.say):
        for picture in batch.pictures:
            try:
                path, scores = repair_file(batch.paths(picture), setup, common.say)
            except (InputError, MethodError) as error:
                common.say(f"error: {error}")
                codes.append(2 if isinstance(error, InputError) else 1)
                continue
            click.echo(f"{path}  {in_one_line(scores)}" if scores else path)
            all_scores += [scores] if scores else []
    if len(all_scores) > 1:
        click.echo(f"mean of {len(all_scores)}  {in_one_line(*all_scores)}")
    if codes and len(batch.pictures) > 1:
        common.say(f"{len(codes)} of {len(batch.pictures)} pictures were not filled")
    return max(codes, default=0)
