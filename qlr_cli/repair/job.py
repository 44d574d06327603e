"""What `qlr complete` does for one input: read it, mark it, repair it, and write it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from tqdm import tqdm

from qlr_cli._errors import InputError, naming
from qlr_cli.formats.picture import Picture, without_palette
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.sequence import is_video, read_frames
from qlr_cli.formats.writing import check_holds_clips, is_video_name
from qlr_cli.marking.marker import Marker
from qlr_cli.problem.axes import AxesRule
from qlr_cli.repair import outputs
from qlr_cli.repair.batch import Files
from qlr_cli.repair.loop import repaired_pieces
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.outputs import Target
from qlr_cli.repair.plan import Plan, check_can_be_held, make_plan
from qlr_cli.repair.request import Request
from qlr_cli.repair.sinks import SavedMask, Sink, picture_sink, video_sink
from qlr_cli.repair.sources import HeldSource, Source, VideoSource
from qlr_cli.repair.truth import Scores, Truth
from qlr_cli.system.progress import progress_bar


@dataclass(frozen=True)
class Options:
    """Those of the command, for every one of its inputs."""

    request: Request
    marker: Marker
    axes: str | None = None
    crf: int | None = None  # of a video that is written with loss
    frame_rate: Fraction | None = None  # of a video that is made from frames without times


def repair(files: Files, options: Options, output: Callable[[str], object]) -> tuple[Path, Scores]:
    """Repair one input. Returns where it was written, and its scores if it has a truth."""
    notices, marker = Notices(files.source, output), options.marker
    source, stills = _open(files, options)
    check_can_be_held(source, options.request.choice_for(source.first).method)
    mask, truth_file = (
        files.partner_in(partners, source.is_clip, notices.say)
        for partners in (files.masks, files.truths)
    )
    for assumption in source.first.assumed:
        notices.tell(assumption)
    try:
        marks = marker.mark(source.frames, mask, notices.say)
    except InputError as error:  # an assumption about the axes may be its cause
        raise InputError("; ".join([str(error), *source.first.assumed])) from None
    with naming(files.source):
        plan = make_plan(source, marks, options.request)
    truth = Truth(truth_file, plan, notices) if truth_file else None

    result, result_sink = _result_sink(files, options, plan, stills, notices)
    saved_mask = SavedMask(plan)
    if mask_target := outputs.mask_target(files, saved_mask.best_suffix):
        saved_mask.check(mask_target)
    outputs.prepare_targets(files, result, mask_target, [*_paths(mask), *_paths(truth_file)])

    with ExitStack() as stack:
        sinks: list[Sink] = [stack.enter_context(result_sink)]
        if mask_target:
            sinks.append(stack.enter_context(saved_mask.sink(mask_target, notices)))
        if truth:
            sinks.insert(0, truth.add)
        notices.tell(_work_in_words(plan))
        bar = stack.enter_context(_bar_for(plan))
        pieces = repaired_pieces(plan, notices, lambda share: _advance(bar, share * bar.total))
        for frame in source.with_pieces(pieces, plan.region, not marker.states_damage(mask)):
            for sink in sinks:
                sink(frame)
            _advance(bar, frame.index + 1)
        scores = truth.finish() if truth else {}
    if files.output is None and result.path.suffix == ".mkv":
        smaller = result.path.with_suffix(".mp4")
        notices.say(f"{result.path} is lossless, and large; -o {smaller} writes a small file")
    return result.path, scores


def _open(files: Files, options: Options) -> tuple[Source, list[Picture]]:
    """The input; and for `--clip`, the metadata of each of its files."""
    if is_video(files.source):
        if files.output:
            check_holds_clips(files.output)  # before a long video is decoded
        if options.frame_rate:
            raise InputError(f"{files.source}: a video keeps its own frame times; leave out --fps")
        return VideoSource(files.source), []
    if files.frames:
        picture, stills = read_frames(files.source, files.frames, AxesRule(options.axes))
    else:
        picture, stills = read_picture(files.source, rule=AxesRule(options.axes)), []
    picture = _with_palette_settled(picture, stills, options)
    if picture.palette is None:
        stills = list(map(without_palette, stills))
    if options.frame_rate:
        storage = replace(picture.storage, frame_rate=options.frame_rate, frame_durations=())
        picture = replace(picture, storage=storage)
    return HeldSource(files.source, picture), stills


def _with_palette_settled(picture: Picture, stills: list[Picture], options: Options) -> Picture:
    """A palette stays only under a method that writes no new colour."""
    has_palette = any(each.palette is not None for each in (picture, *stills))
    only_copies = options.request.choice_for(picture).method.only_copies
    if not (has_palette or picture.storage.had_palette):
        return picture
    if only_copies and picture.palette is not None:
        return picture
    notice = f"its palette becomes {'grey' if picture.bands == 'grey' else 'RGB'}"
    if not only_copies:
        notice += "; for a map of classes use --method nearest, which writes no new colour"
    return replace(without_palette(picture), assumed=(*picture.assumed, notice))


def _result_sink(
    files: Files, options: Options, plan: Plan, stills: list[Picture], notices: Notices
) -> tuple[Target, AbstractContextManager[Sink]]:
    """Where the result goes, and its sink, yet to be opened. Raises if it cannot go there."""
    source, crf = plan.source, options.crf
    if isinstance(source, HeldSource):
        picture = source.picture
    elif is_video_name(path := outputs.output_path(files, ".mkv", crf)):
        threads = plan.request.context.threads
        return Target(path), video_sink(source.video, path, crf, threads, notices)
    else:
        picture = read_picture(files.source)
    target = outputs.result_target(files, picture, crf)
    if options.frame_rate and not is_video_name(target.path):
        raise InputError(f"{target.path}: --fps is for a video; end the name in .mp4")
    if warning := outputs.result_losses(picture, target, crf):
        notices.say(warning)
    picture.scale = plan.scale if plan.layers else None
    return target, picture_sink(picture, target, stills, crf)


def _paths(partner: Path | list[Path] | None) -> list[Path]:
    return [partner] if isinstance(partner, Path) else partner or []


def _work_in_words(plan: Plan) -> str:
    """Such as "filling 1.2% of 640x480 pixels with nonlocal"."""
    source, marks, tasks = plan.source, plan.marks, []
    if not plan.layers:
        kind = "clip" if source.is_clip else "picture"
        return f"nothing is missing, so the {kind} is written unchanged"
    if marks.missing_share:
        rows, columns = source.first.colour.shape[:2]
        size = f"{columns}x{rows}"
        extent = f"{size} pixels" if marks.bands == 1 else f"{size}x{marks.bands} samples"
        frames = f" in {len(marks)} frames" if source.is_clip else ""
        tasks.append(f"filling {100 * marks.missing_share:.3g}% of {extent}{frames}")
    if removed := plan.request.cleaning.corruptions:
        tasks.append(f"removing {' and '.join(sorted(removed))}")
    line = f"{' and '.join(tasks)} with {plan.method.name}"
    return f"{line}: {marks.description}" if marks.description else line


def _bar_for(plan: Plan) -> tqdm:
    """It counts the frames of a clip, or the share of a still that is done."""
    count = "{n:.0f}/{total} frames, " if plan.source.is_clip else ""
    style = "{percentage:3.0f}%|{bar}| " + count + "{elapsed}<{remaining}"
    return progress_bar(len(plan.marks), bar_format=style, delay=0.5)


def _advance(bar: tqdm, done: float) -> None:
    """Move the bar on to this count. It never goes back, and never quite ends."""
    bar.update(max(0, min(done, 0.999 * bar.total) - bar.n))
