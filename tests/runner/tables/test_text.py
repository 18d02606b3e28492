"""Text as people save it: the clean file's result, or a message with the place."""

import gzip

import pytest

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells import source
from esabo.runner.tables.load import load_table

CLEAN = "taxon,a,b,c\nx,1,0,2\ny,0,0,3\n"
RESULT = {"x": "101", "y": "001"}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "My study,,,\n,,,\n" + CLEAN,
        "Exported by,Ann\nName,run 4\n\n" + CLEAN,
        "# by Ann, Bob, Cy, Di\n" + CLEAN,
        "# a comment\n" * 500 + CLEAN,
        ",gut,,skin\n" + CLEAN,
        "group,gut,gut,skin\n" + CLEAN,
        CLEAN + "# the end\n,,,\n   \n",
        CLEAN + "Total,1,0,5\n",
        "#taxon,a,b,c\nx,1,0,2\ny,0,0,3\n",
        "#my names,a,b,c\nx,1,0,2\ny,0,0,3\n",
        ",taxon,a,,b,c,\n,x,1,,0,2,\n,y,0,,0,3,\n",
        "taxon,a,b,c\nx,1,0,2,\ny,0,0,3,\n",
        "taxon,a,b,c,Total\nx,1,0,2,3\ny,0,0,3,3\n",
        'taxon,a,b,c,remark\nx,1,0,2,\ny,0,0,3,"odd,\nsee notes"\n',
        'taxon, a, b, c\n"x" , 1 , "0", 2\n y\u00a0,0.0,-0,3e0\n',
        "a,b,c,otu\n1,0,2,x\n0,0,3,y\n",
        '"","OTU","a","b","c"\n"1","x",1,0,2\n"2","y",0,0,3\n',
        "OTU\ta\tb\tc\n1\tx\t1\t0\t2\n2\ty\t0\t0\t3\n",
        "a  b  c\nx  1  0  2\ny  0  0  3\n",
        "taxon,a,b,c\nx,T,f,Yes\ny,false,No,True\n",
        "taxon;a;b;c\nx;100%;0%;0,01%\ny;0%;0,00%;99,99%\n",
    ],
)
def test_same_result(load, found, content):
    assert found(content) == RESULT
    assert list(load(content).presence.index) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("row", "depth"),
    [
        (',"1,234",5', 1234),
        (',"1,234,567",5', 1234567),
        (";1.234;5,0", 1234),
        (";1.234,0;5", 1234),
        (";1\u00a0234;5", 1234),
        (";1'234;5", 1234),
        ("\t1,234\t5.0", 1234),
        ("\t1,000\t5,0", 1),
        ("\t1e+05\t5", 100000),
        ("\t１２３\t5", 123),
        ("\t123456789012\t5.0", 123456789012),
    ],
)
def test_number_styles(load, row, depth):
    header = row[0].join(["id", "a", "b"])
    assert list(load(f"{header}\nx{row}\n").depth) == [depth, 5]


def test_tiny_value_that_starts_like_the_zeros(found):
    table = "id\ta\tb\n" + "".join(f"t{i}\t0.000000\t0.000000\n" for i in range(9000))
    assert found(table + "x\t0.0000001\t0.000000\n", min_prevalence=1) == {"x": "10"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "z,1,,2\n", r"line 4 \('z'\), column 3 \('b'\): the value is missing"),
        *((CLEAN + f"z,1,{cell},2\n", "line 4.*missing") for cell in ("NA", "nan", "-", "#N/A")),
        ("taxon,a,b\nx,1,NA\ny,2,NA\n", "line 2.*missing"),
        ("taxon,a,b\nx,1,\ny,2,\n", "line 2.*missing"),
        (CLEAN + "z,1,-2,2\n", "line 4.*negative"),
        (CLEAN + "z,0.5,-0.000012345,2\n", "line 4.*negative"),
        (CLEAN + "z,1,inf,2\n", "line 4.*finite"),
        (CLEAN + "z,0.5,1.0000e999,2\n", "line 4.*finite"),
        *(
            (CLEAN + f"z,1,{c},2\n", "line 4.*not a number")
            for c in ("few", "1_0", "1.2.3", "TRUE")
        ),
        ("taxon,a,b\nx,1,few\ny,2,3\n", "line 2.*'few' is not a number"),
        ("taxon,a,b\nx,1,<1\ny,2,<1\n", "line 2.*'<1' is not a number"),
        ("id,1,2\nx,1,0\nid,1,2\ny,0,1\n", "line 3 repeats the header"),
        ("taxon,a,b\n,reads,reads\nx,1,0\ny,0,2\n", "line 2.*units"),
        ("taxon;a;b\nx;1.234;5\n", "line 2.*thousands"),
        ("taxon\ta\tb\nx\t1,234\t5\n", "line 2.*thousands"),
        ("taxon;a;b\nx;0.5;0,5\n", "line 2.*decimal comma"),
        (CLEAN + "x,1,1,1\n", "duplicate id 'x', in line 2 and line 4"),
        ("taxon,a,a\nx,1,2\n", "duplicate id 'a', in column 2 and column 3"),
        (CLEAN + ",1,1,1\n", "line 4: the id is blank"),
        (CLEAN + "z,1,1", "line 4: 3 cells.*cut off"),
        (CLEAN + "z,1,1,1,1\n", "line 4: 5 cells"),
        ("#OTU ID,a,b\nx,1,0,2\ny,0,0,3\n", "line 1.*one cell fewer"),
        ("#OTU ID,a\nx1,1,0,2,5\nx2,0,0,3,5\n", "line 2: 5 cells"),
        ("a,b,c,\nx,1,0,2\ny,0,0,3\n", "line 2, column 4.*no name"),
        ("otu1,1,0,2\notu2,0,0,3\n", "line 1.*header is missing"),
        ('id,a,taxonomy\nx,1,"k__B\ny,2,k__B\nz,3,k__B"\n', "line 2.*never closed"),
        (CLEAN + '"z', "line 4.*never closed"),
        (CLEAN + "\0\0\0\0", "line 4.*damaged"),
        ("taxon,a,b\n", "no rows"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is damaged or cut off"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 text is damaged"),
    ],
)
def test_faults_are_placed(load, content, message):
    with pytest.raises(InputError, match=r"table\b.*" + message):
        load(content)


@pytest.mark.parametrize(
    ("content", "taxa", "warning"),
    [
        ("id,a,b\nCaf\xe9,1,0\n".encode("cp1252"), ["Café"], "line 2 is not UTF-8"),
        ("id\ta\tb\nx\t1.234\t5\n", ["x"], "separates thousands"),
        ("id,a,b\n#1,1,0\nx,0,1\n", ["#1", "x"], "start with #"),
        ("Rothia,4,0\nBacillus,2,1\n", ["Bacillus"], "taken for the header"),
        ("1 0 1\n0 0 1\n", ["row_1", "row_2"], "no header"),
        ("id,a,b\nx,1,failed\n", ["x"], "hold text, not numbers: 'b'"),
        ("A,B\nTRUE,TRUE\nFALSE,TRUE\n", ["row_1", "row_2"], "no column of ids"),
        ("S1,S2\n5,0\n7,3\n", ["row_1", "row_2"], "no column of ids"),
        ("code,a,b\n1.10,5,0\n1.1,7,3\n", ["1.10", "1.1"], "taken for the ids"),
        (
            "id,a,b,c\nx,1,2,3\ny,1,0,1\nz,0,2,2\nAlle,2,4,6\n",
            [*"xyz", "Alle"],
            "sum of the others",
        ),
    ],
)
def test_guesses_are_warned_of(load, content, taxa, warning):
    table = load(content)
    assert list(table.presence.columns) == taxa
    assert any(warning in text for text in table.reading.warnings)


def test_line_numbers_survive_chunk_borders(load, monkeypatch):
    for size in range(8, 20):
        monkeypatch.setattr(source, "CHUNK", size)
        with pytest.raises(InputError, match="line 4 "):
            load((CLEAN + "z,1,,2\n").replace("\n", "\r\n"))


@pytest.mark.parametrize(
    ("limit", "most"),
    [
        ("AXIS", 3),
        ("LINES", 2),
        ("NONZERO_CELLS", 2),
        ("UNPACKED_BYTES", 20),
        ("PRESENCE_CELLS", 5),
    ],
)
def test_limits(load, monkeypatch, limit, most):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=most))
    with pytest.raises(InputError, match=f"past the limit of {most} "):
        load(CLEAN)


def test_file_that_would_unpack_too_far_is_refused_early(load, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 2**12)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.UNPACKED_BYTES._replace(most=2**22))
    piece = gzip.compress(b"#" * 2**16 + b"\n")
    # The damage lies before the limit, so only a forecast can give this message.
    with pytest.raises(InputError, match="when unpacked"):
        load(piece * 60 + b"damage" * 200_000)


def test_a_bar_goes_to_stderr_only_on_request_and_never_into_a_log(fixtures, monkeypatch, capsys):
    monkeypatch.setattr(source, "PROGRESS_DELAY", 0)
    load_table(fixtures / "classic.tsv")
    load_table(fixtures / "classic.tsv", progress=True)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    load_table(fixtures / "classic.tsv", progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Reading classic.tsv" in err
