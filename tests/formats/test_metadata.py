"""What a picture carries beside its samples."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import block, decibels, load, photo, save
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, PngImagePlugin

PHOTO, TAG, IFD = photo(), ExifTags.Base, ExifTags.IFD
XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="6" dc:title="Ours"/></x:xmpmeta>'
GEO = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 5e5, 4e6, 0.0), 34735: (1, 1, 0, 0)}


def camera_exif():
    exif = Image.Exif()
    exif[TAG.Orientation], exif[TAG.Make], exif[TAG.Copyright] = 6, "Acme", "Me"
    exif[IFD.Exif] = {TAG.DateTimeOriginal: "2020:01:02 03:04:05", 40962: 48, 40963: 40}
    exif[IFD.GPSInfo] = {1: "N", 2: (52.0, 30.0, 1.5)}
    return exif


@pytest.fixture
def fill(qlr):
    save("m.png", block((48, 40)))
    return lambda *arguments: qlr("complete", "--mask", "m.png", *arguments).ok().err


@pytest.mark.parametrize("source", ["a.jpg", "a.webp", "a.tif"])
@pytest.mark.parametrize("output", ["b.png", "b.jpg", "b.webp", "b.tif"])
def test_exif_and_xmp_carry_over_upright(fill, source, output):
    exif = camera_exif()
    if source == "a.tif":
        exif[700] = XMP
    save(source, PHOTO, exif=exif.tobytes(), xmp=XMP)
    assert "EXIF" not in fill(source, "-o", output)
    with Image.open(output) as result:
        exif = result.getexif()
        assert (result.size, exif.get(TAG.Orientation, 1)) == ((40, 48), 1)
        assert (exif[TAG.Make], exif[TAG.Copyright]) == ("Acme", "Me")
        camera = exif.get_ifd(IFD.Exif)
        assert camera[TAG.DateTimeOriginal] == "2020:01:02 03:04:05"
        assert (camera[40962], camera[40963]) == (40, 48)
        assert exif.get_ifd(IFD.GPSInfo)[2] == (52, 30, 1.5)
    assert XMP.replace(b'"6"', b'"1"') in Path(output).read_bytes()


def test_the_thumbnail_of_the_damage_is_dropped(fill):
    Image.fromarray(PHOTO[::4, ::4]).save(thumbnail := io.BytesIO(), "JPEG")
    small = thumbnail.getvalue()
    main = struct.pack("<H HHII I", 1, TAG.Orientation, 3, 1, 6, 26)
    second = struct.pack("<H HHII HHII I", 2, 0x201, 4, 1, 56, 0x202, 4, 1, len(small), 0)
    save("a.jpg", PHOTO, exif=b"Exif\0\0II*\0\x08\0\0\0" + main + second + small)
    fill("a.jpg")
    with Image.open("a.jpg") as before, Image.open("a_filled.png") as after:
        assert before.getexif().get_ifd(IFD.IFD1)
        assert not after.getexif().get_ifd(IFD.IFD1)
    assert small[-40:] not in Path("a_filled.png").read_bytes()


def test_png_text_carries_over_or_is_named_as_lost(fill):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Author", "Zoë")
    texts.add_text("Comment", "long " * 50, zip=True)
    texts.add_itxt("Title", "猫")
    save("a.png", PHOTO.swapaxes(0, 1), pnginfo=texts, exif=b"")
    assert "warning" not in fill("a.png")
    with Image.open("a_filled.png") as result:
        assert result.text == {"Author": "Zoë", "Comment": "long " * 50, "Title": "猫"}
    assert "text and comments; .png keeps everything" in fill("a.png", "-o", "b.tif")


def test_georeferencing_makes_the_output_a_tiff(fill):
    tags = [(code, "H" if code == 34735 else "d", len(v), v) for code, v in GEO.items()]
    tifffile.imwrite("a.tif", PHOTO.swapaxes(0, 1), extratags=tags, byteorder=">")
    assert "warning" not in fill("a.tif")
    with tifffile.TiffFile("a_filled.tif") as file:
        assert {code: file.pages[0].tags[code].value for code in GEO} == GEO
    assert "georeferencing; .tif keeps everything" in fill("a.tif", "-o", "b.png")


def test_no_format_is_said_to_keep_what_none_does(fill):
    tifffile.imwrite("a.tif", PHOTO.swapaxes(0, 1), extratags=[(33723, "B", 4, b"\x1c\2\0\0")])
    said = fill("a.tif")
    assert "IPTC" in said
    assert "keeps everything" not in said
    assert "EXIF" in fill(save("b.jpg", PHOTO, exif=camera_exif()), "-o", "b.bmp")


@pytest.mark.parametrize("exif", [b"Exif\0\0II*\0\xff\xff\0\0", b"Exif\0\0nonsense"])
@pytest.mark.parametrize("output", ["b.png", "b.tif"])
def test_damaged_exif_stops_nothing(fill, exif, output):
    assert "damaged EXIF" in fill(save("a.jpg", PHOTO.swapaxes(0, 1), exif=exif), "-o", output)


def test_heic(fill):
    heif = pytest.importorskip("pillow_heif")
    heif.from_pillow(Image.fromarray(PHOTO)).save(
        "a.heic", quality=95, exif=camera_exif().tobytes()
    )
    fill("a.heic")
    assert decibels(np.rot90(PHOTO, -1), load("a_filled.png")) > 28
    with Image.open("a_filled.png") as result:
        assert (result.getexif()[TAG.Make], result.getexif()[TAG.Orientation]) == ("Acme", 1)


def test_heics_colour_description_is_kept_or_named(fill):
    heif = pytest.importorskip("pillow_heif")
    display_p3 = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6}
    heif.from_pillow(Image.fromarray(PHOTO.swapaxes(0, 1))).save("a.heic", **display_p3)
    fill("a.heic")
    assert b"cICP\x0c\x0d\0\1" in Path("a_filled.png").read_bytes()
    assert "colour description" in fill("a.heic", "-o", "b.jpg")


@pytest.mark.parametrize("options", [{"byteorder": ">"}, {}])
def test_a_bigtiffs_copyright_is_kept(fill, options):
    notice = [(33432, "s", 0, "Zoë".encode())]
    tifffile.imwrite(
        "a.tif",
        PHOTO.swapaxes(0, 1) / 255,
        bigtiff=True,
        photometric="rgb",
        extratags=notice,
        **options,
    )
    fill("a.tif")
    with tifffile.TiffFile("a_filled.tif") as file:
        assert file.pages[0].tags["Copyright"].value == "Zoë"


def test_xmp_announces_nothing_that_was_dropped(fill):
    xmp = (
        b'<x:xmpmeta><rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" '
        b'hdrgm:Version="1.0" GCamera:MotionPhoto="1" dc:title="Ours"><Container:Directory>'
        b'<rdf:Seq><rdf:li><Container:Item Item:Semantic="GainMap"/></rdf:li></rdf:Seq>'
        b"</Container:Directory></rdf:Description></x:xmpmeta>"
    )
    said = fill(save("a.jpg", PHOTO.swapaxes(0, 1), xmp=xmp))
    assert "gain map" in said and "embedded video" in said
    kept = b'<x:xmpmeta><rdf:Description dc:title="Ours"></rdf:Description></x:xmpmeta>'
    assert kept in Path("a_filled.png").read_bytes()


@pytest.mark.parametrize("unit", ["none", "inch", "centimeter"])
def test_a_tiff_keeps_its_resolution_as_it_is_stated(qlr, unit):
    resolution = (1_000_000, 161), (7, 3)
    tifffile.imwrite("a.tif", photo(), resolution=resolution, resolutionunit=unit)
    qlr("complete", "a.tif", "--box=1,1,2,2", "--method=nearest", "-o", "b.tif").ok()
    with tifffile.TiffFile("b.tif") as file:
        tags = file.pages.first.tags
        assert (tags["XResolution"].value, tags["YResolution"].value) == resolution
        assert tags["ResolutionUnit"].value.name.lower() == unit


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("YX", ()), ("ZYX", (5,)), ("CYX", (2,)), ("TYX", (3,)), ("TCYX", (3, 2)), ("TZYX", (3, 2))],
)
def test_an_imagej_file_keeps_its_unit_and_its_axes(qlr, axes, shape):
    calibration = {"unit": "um", "spacing": 0.4, "finterval": 2.5}
    values = np.broadcast_to(photo()[..., 0].astype("u2"), (*shape, 40, 48))
    metadata = {"axes": axes, **calibration}
    tifffile.imwrite("a.tif", values, imagej=True, resolution=(6.25, 6.25), metadata=metadata)
    command = "complete", "a.tif", "--box=1,1,2,2", "--method=nearest"
    assert "lose" not in qlr(*command, "-o", "b.tif").ok().err
    with tifffile.TiffFile("b.tif") as file:
        assert calibration.items() <= file.imagej_metadata.items()
        assert (file.series[0].axes, file.pages.first.resolution) == (axes, (6.25, 6.25))
        assert_array_equal(file.asarray()[..., 4:], values[..., 4:])
    assert "ImageJ's unit" in qlr(*command, "-o", "b.npy").ok().err
