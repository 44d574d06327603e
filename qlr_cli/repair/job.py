"""What `qlr complete` does for one input: read it, mark it, repair it, and write it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from qlr_cli._errors import InputError, naming
from qlr_cli.formats.picture import Picture, without_palette
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.sequence import is_video, read_frames
from qlr_cli.formats.writing import check_holds_clips, is_video_name
from qlr_cli.problem.axes import AxesRule
from qlr_cli.repair import outputs
from qlr_cli.repair.batch import Paths
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.outputs import SavedMask, Sink, Target, picture_sink, video_sink
from qlr_cli.repair.plan import Repair, Setup, check_can_be_held
from qlr_cli.repair.sources import HeldSource, Source, VideoSource
from qlr_cli.repair.truth import Truth
from qlr_cli.scores.metrics import Scores
from qlr_cli.system.progress import progress_bar


def repair_file(paths: Paths, setup: Setup, output: Callable[[str], object]) -> tuple[Path, Scores]:
    """Repair one input. Returns where it was written, and its scores if it has a truth."""
    notices, marker = Notices(paths.source, output), setup.marker
    source, stills = _open(paths, setup)
    check_can_be_held(source, setup.choice_for(source.first).method)
    mask, truth_file = (
        paths.partner_in(partners, source.frames.is_clip, notices.say)
        for partners in (paths.masks, paths.truths)
    )
    for assumption in source.first.assumed:
        notices.tell(assumption)
    try:
        marks = marker.mark(source.frames, mask, notices.say)
    except InputError as error:  # an assumption about the axes may be its cause
        raise InputError("; ".join([str(error), *source.first.assumed])) from None
    with naming(paths.source):
        repair = Repair(source, marks, setup)
    truth = Truth(truth_file, repair, notices) if truth_file else None

    result, result_sink = _result_sink(paths, repair, stills, notices)
    saved_mask = SavedMask(repair)
    if mask_target := outputs.mask_target(paths, saved_mask.best_suffix):
        saved_mask.check(mask_target)
    outputs.prepare_targets(paths, result, mask_target, [*_listed(mask), *_listed(truth_file)])

    with ExitStack() as stack:
        sinks: list[Sink] = [stack.enter_context(result_sink)]
        if mask_target:
            sinks.append(stack.enter_context(saved_mask.sink(mask_target, notices)))
        if truth:
            sinks.insert(0, truth.add)
        notices.tell(_work_in_words(repair))
        bar = stack.enter_context(_bar_for(repair))
        pieces = repair.pieces(notices, lambda share: _advance(bar, share * bar.total))
        for frame in source.with_pieces(pieces, not marker.states_damage(mask)):
            for sink in sinks:
                sink(frame)
            _advance(bar, frame.index + 1)
        scores = truth.finish() if truth else {}
    if paths.output is None and result.path.suffix == ".mkv":
        smaller = result.path.with_suffix(".mp4")
        notices.say(f"{result.path} is lossless, and large; -o {smaller} writes a small file")
    return result.path, scores


def _open(paths: Paths, setup: Setup) -> tuple[Source, list[Picture]]:
    """The input; and for `--clip`, the metadata of each of its files."""
    if is_video(paths.source):
        if paths.output:
            check_holds_clips(paths.output)  # before a long video is decoded
        if setup.options.fps:
            raise InputError(f"{paths.source}: a video keeps its own frame times; leave out --fps")
        return VideoSource(paths.source), []
    if paths.frames:
        picture, stills = read_frames(paths.source, paths.frames, AxesRule(setup.options.axes))
    else:
        picture, stills = read_picture(paths.source, rule=AxesRule(setup.options.axes)), []
    picture = _with_palette_settled(picture, stills, setup)
    if picture.palette is None:
        stills = list(map(without_palette, stills))
    if setup.options.fps:
        storage = replace(picture.storage, frame_rate=setup.options.fps, frame_durations=())
        picture = replace(picture, storage=storage)
    return HeldSource(paths.source, picture), stills


def _with_palette_settled(picture: Picture, stills: list[Picture], setup: Setup) -> Picture:
    """A palette stays only under a method that writes no new colour."""
    has_palette = any(each.palette is not None for each in (picture, *stills))
    only_copies = setup.choice_for(picture).method.only_copies
    if not (has_palette or picture.storage.had_palette):
        return picture
    if only_copies and picture.palette is not None:
        return picture
    notice = f"its palette becomes {'grey' if picture.bands == 'grey' else 'RGB'}"
    if not only_copies:
        notice += "; for a map of classes use --method nearest, which writes no new colour"
    return replace(without_palette(picture), assumed=(*picture.assumed, notice))


def _result_sink(
    paths: Paths, repair: Repair, stills: list[Picture], notices: Notices
) -> tuple[Target, AbstractContextManager[Sink]]:
    """Where the result goes, and its sink, yet to be opened. Raises if it cannot go there."""
    source, setup = repair.source, repair.setup
    crf = setup.options.crf
    if isinstance(source, HeldSource):
        picture = source.picture
    elif is_video_name(path := outputs.output_path(paths, ".mkv", crf)):
        threads = setup.context.threads
        return Target(path), video_sink(source.video, path, crf, threads, notices)
    else:
        picture = read_picture(paths.source)
    target = outputs.result_target(paths, picture, crf)
    if setup.options.fps and not is_video_name(target.path):
        raise InputError(f"{target.path}: --fps is for a video; end the name in .mp4")
    if warning := outputs.result_losses(picture, target, crf):
        notices.say(warning)
    picture.scale = repair.scale if repair.layers else None
    return target, picture_sink(picture, target, stills, crf)


def _listed(partner: Path | list[Path] | None) -> list[Path]:
    return [partner] if isinstance(partner, Path) else partner or []


def _work_in_words(repair: Repair) -> str:
    """Such as "filling 1.2% of 640x480 pixels with nonlocal"."""
    source, marks, tasks = repair.source, repair.marks, []
    if not repair.layers:
        kind = "clip" if source.frames.is_clip else "picture"
        return f"nothing is missing, so the {kind} is written unchanged"
    if marks.missing_share:
        rows, columns = source.first.colour.shape[:2]
        size = f"{columns}x{rows}"
        extent = f"{size} pixels" if marks.bands == 1 else f"{size}x{marks.bands} samples"
        frames = f" in {len(marks)} frames" if source.frames.is_clip else ""
        tasks.append(f"filling {100 * marks.missing_share:.3g}% of {extent}{frames}")
    if removed := repair.setup.denoising.corruptions:
        tasks.append(f"removing {' and '.join(sorted(removed))}")
    line = f"{' and '.join(tasks)} with {repair.choice.method.name}"
    return f"{line}: {marks.description}" if marks.description else line


def _bar_for(repair: Repair) -> tqdm:
    """It counts the frames of a clip, or the share of a still that is done."""
    count = "{n:.0f}/{total} frames, " if repair.source.frames.is_clip else ""
    style = "{percentage:3.0f}%|{bar}| " + count + "{elapsed}<{remaining}"
    return progress_bar(len(repair.marks), bar_format=style, delay=0.5)


def _advance(bar: tqdm, done: float) -> None:
    """Move the bar on to this count. It never goes back, and never quite ends."""
    bar.update(max(0, min(done, 0.999 * bar.total) - bar.n))
