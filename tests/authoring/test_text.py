import pytest

from boatctl.config.numbers import parse_angle, parse_number
from boatctl.errors import InputError
from boatctl.files import read_text
from boatctl.readers.headings import Heading, Wanted
from boatctl.readers.workbook import read_table

NAMES = {"depth": Heading(("depth_m", "depth")), "oxygen": Heading(("do_mg_l", "do"))}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"Étang{newline}46°{newline}".encode(encoding))
    assert read_text(tmp_path / "a") == "Étang\n46°\n"


def test_an_unknown_code_page_is_refused_only_where_words_matter(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    (tmp_path / "a").write_bytes("# озеро\nname: Байкал\ndepth: 1642".encode("cp1251"))
    assert read_text(tmp_path / "a").endswith("1642")
    with pytest.raises(InputError, match=r"a:2: .* Save the file as UTF-8"):
        read_text(tmp_path / "a", words_matter=True)
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    assert "Байкал" in read_text(tmp_path / "a", words_matter=True)


def test_files_that_are_not_text(tmp_path):
    (tmp_path / "depth.xlsx").write_bytes(b"PK\x03\x04")
    (tmp_path / "big").write_bytes(b"x" * 2000)
    for path, cause in [
        (tmp_path / "depth.xlsx", "Save it as plain text or CSV"),
        (tmp_path / "Depth.xls", "Did you mean depth.xlsx"),
        (tmp_path, "is a folder"),
        (tmp_path / "big", "the limit is"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, max_bytes=1000)


@pytest.mark.parametrize(
    "text",
    ["89°41'51\"W", "W 89° 41.85′", "-89 41 51", "89º41’51,0” w", "−89.6975", "89,6975°W", "-89:41:51", "89d41'51''W"],
)
def test_angles(text):
    assert parse_angle(text, "lon") == pytest.approx(-(89 + 41 / 60 + 51 / 3600))


@pytest.mark.parametrize("text", ["46°75'N", "46.5°30'N", "89°41'W", "-46N", "N46S", "forty", "", "46..0"])
def test_bad_latitudes(text):
    with pytest.raises(ValueError, match=r"\w"):
        parse_angle(text, "lat")


@pytest.mark.parametrize("text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", " +1.2345E3 "])
def test_numbers(text):
    assert parse_number(text) == (1234.5, "")


@pytest.mark.parametrize(
    "text",
    [
        "depth_m,do_mg_l\n0.5,8\n2,1.25",
        'sep=;\n"Depth";"DO"\n0,5;8\n2;1,25\n;\n',
        'depth,do\n"0,5",8\n2,"1,25"\n',
        "Cast 3, 14 July 2026\nDepth and DO by hand\n\n DEPTH [m] \tDO mg/L\t\n\n0.5\t8\t\n2\t1.25\t\n",
        "# exported\n# depth do\n0.5   8\n  2 1.25\n",
        'note,depth,do\n"two\nlines",0.5,8\nnote,depth,do\n,2,1.25\n',
        "site\tdepth\tdo\nbay 1\t0.5\t8\nbay 2\t2\t1.25\n",
        "cast,depth,do\n#1,0.5,8\n# left out,9,9\n#2,2,1.25\n",
        "depth|do\nm|mg/L\n0.5|8\n2|1.25\n",
    ],
)
def test_tables_read_alike(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "a.csv", Wanted(NAMES))
    assert [table.get(key).numbers()[0].tolist() for key in NAMES] == [[0.5, 2], [8, 1.25]]
